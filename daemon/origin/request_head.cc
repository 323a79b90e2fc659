#include "daemon/origin/request_head.h"

#include <algorithm>
#include <array>

namespace varve::origin {
namespace {

constexpr size_t kUsualHeadBytes = 1024;

bool IsSetByClient(std::string_view name) {
  static constexpr std::array<std::string_view, 5> kNames = {
      "Host", "Content-Length", "Transfer-Encoding", "Connection", "Expect"};
  return std::any_of(kNames.begin(), kNames.end(),
                     [name](std::string_view own) { return EqualsIgnoringCase(name, own); });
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

std::string FormatRequestHead(const Request& request, const Endpoint& endpoint) {
  std::string head;
  head.reserve(kUsualHeadBytes);
  head.append(request.method).append(" ");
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
