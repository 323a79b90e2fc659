#include "daemon/origin/request_head.h"

#include <algorithm>
#include <array>
#include <cstdlib>

namespace varve::origin {
namespace {

constexpr size_t kUsualHeadBytes = 1024;

bool IsSetByClient(std::string_view name) {
  static constexpr std::array<std::string_view, 5> kNames = {
      "Host", "Content-Length", "Transfer-Encoding", "Connection", "Expect"};
  return std::any_of(kNames.begin(), kNames.end(),
                     [name](std::string_view own) { return EqualsIgnoringCase(name, own); });
}

// A proxy needs the whole URL, and a server that NO_PROXY exempts must accept that too.
bool MayGoToPlainProxy(const ClientOptions& options) {
  if (!options.uses_proxy || options.endpoint.tls) return false;
  return std::ranges::any_of(std::array{"http_proxy", "all_proxy", "ALL_PROXY"},
                             [](const char* name) { return std::getenv(name) != nullptr; });
}

void AppendFraming(const Request& request, std::string& head) {
  const std::string& method = request.method;
  if (BodyOf(request) == nullptr) {
    if (method == "PUT" || method == "POST" || method == "PATCH") head += "Content-Length: 0\r\n";
  } else if (request.body_bytes) {
    http::AppendHeader(head, "Content-Length", std::to_string(*request.body_bytes));
  } else {
    head += "Transfer-Encoding: chunked\r\n";
  }
}

}  // namespace

Status CheckRequest(const Request& request) {
  const auto is_blank = [](unsigned char c) { return c <= ' ' || c == 127; };
  if (!http::IsToken(request.method) ||
      !(request.target.starts_with('/') || request.target == "*") ||
      std::any_of(request.target.begin(), request.target.end(), is_blank)) {
    return Status::InvalidArgument("the method or target cannot be sent to the origin");
  }
  if (request.body != nullptr && request.body_bytes.value_or(0) > INT64_MAX) {
    return Status::InvalidArgument("the body is too large");
  }
  if (request.host.empty()) return {};
  if (request.host.find('/') != std::string::npos ||
      !ParseEndpoint("http://" + request.host).ok()) {
    return Status::InvalidArgument("the origin's host name is not valid");
  }
  return {};
}

std::string FormatRequestHead(const Request& request, const ClientOptions& options) {
  const Endpoint& endpoint = options.endpoint;
  std::string head;
  head.reserve(kUsualHeadBytes);
  head.append(request.method).append(" ");
  if (MayGoToPlainProxy(options)) head.append("http://").append(HostOf(request, endpoint));
  if (request.target != "*") head += endpoint.path_prefix;
  head.append(request.target).append(" HTTP/1.1\r\n");
  http::AppendHeader(head, "Host", HostOf(request, endpoint));
  for (const http::Header& field : request.headers) {
    if (!IsSetByClient(field.name)) http::AppendHeader(head, field.name, Trim(field.value));
  }
  AppendFraming(request, head);
  head += "\r\n";
  return head;
}

}  // namespace varve::origin
