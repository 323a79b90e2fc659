#include "daemon/origin/curl_request.h"

#include <algorithm>
#include <array>

namespace varve::origin {
namespace {

constexpr long kReceiveBufferBytes = 96 * kKiB;
// Under the 20 seconds after which S3 drops an idle connection.
constexpr long kMaxIdleSeconds = 15;

bool IsSetByClient(std::string_view name) {
  static constexpr std::array<std::string_view, 5> kNames = {
      "Host", "Content-Length", "Transfer-Encoding", "Connection", "Expect"};
  return std::any_of(kNames.begin(), kNames.end(),
                     [name](std::string_view own) { return EqualsIgnoringCase(name, own); });
}

CurlHeaders ListHeaders(const Request& request, const std::string& host) {
  curl_slist* list = curl_slist_append(nullptr, ("Host: " + host).c_str());
  std::string line;
  for (const http::Header& field : request.headers) {
    if (IsSetByClient(field.name)) continue;
    // To libcurl, "Name;" is an empty field and "Name:" is one to leave out.
    line.assign(field.name)
        .append(Trim(field.value).empty() ? ";" : ": ")
        .append(Trim(field.value));
    list = curl_slist_append(list, line.c_str());
  }
  if (!request.headers.Has("Accept")) list = curl_slist_append(list, "Accept:");
  return {curl_slist_append(list, "Expect:"), curl_slist_free_all};
}

void ConfigureConnection(CURL* easy, const ClientOptions& options) {
  const long connect_ms =
      std::chrono::ceil<std::chrono::milliseconds>(options.connect_timeout).count();
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, connect_ms);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_PROXY, "");
  // Giving up on a name lookup must not block the worker until the lookup ends.
  curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
  // Over HTTP/2, libcurl goes on buffering for a paused transfer.
  curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  curl_easy_setopt(easy, CURLOPT_HTTP_CONTENT_DECODING, 0L);
  curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, kReceiveBufferBytes);
  curl_easy_setopt(easy, CURLOPT_MAXAGE_CONN, kMaxIdleSeconds);
  curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
  if (!options.endpoint.tls) return;
  curl_easy_setopt(easy, CURLOPT_SSLVERSION, long{CURL_SSLVERSION_TLSv1_2});
  // With the bundle alone, libcurl parses it once and not for every connection.
  curl_easy_setopt(easy, CURLOPT_CAPATH, nullptr);
  if (options.trusted_certificates.empty()) return;
  curl_blob trusted{const_cast<char*>(options.trusted_certificates.data()),
                    options.trusted_certificates.size(), CURL_BLOB_NOCOPY};
  curl_easy_setopt(easy, CURLOPT_CAINFO, nullptr);
  curl_easy_setopt(easy, CURLOPT_CAINFO_BLOB, &trusted);
}

void ConfigureMethod(CURL* easy, const Request& request) {
  const std::string& method = request.method;
  if (method != "GET" || request.body != nullptr) {
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, method.c_str());
  }
  if (method == "HEAD") {
    curl_easy_setopt(easy, CURLOPT_NOBODY, 1L);
  } else if (request.body != nullptr || method == "PUT" || method == "POST" || method == "PATCH") {
    curl_off_t size_bytes = 0;
    if (request.body != nullptr) size_bytes = request.body_bytes.value_or(-1);
    curl_easy_setopt(easy, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(easy, CURLOPT_INFILESIZE_LARGE, size_bytes);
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

CurlHeaders ConfigureRequest(CURL* easy, const ClientOptions& options, const Request& request) {
  const Endpoint& endpoint = options.endpoint;
  const std::string& host = request.host.empty() ? endpoint.host : request.host;
  ConfigureConnection(easy, options);
  ConfigureMethod(easy, request);
  // The target stays out of the URL, where libcurl would normalise it.
  curl_easy_setopt(easy, CURLOPT_URL, ((endpoint.tls ? "https://" : "http://") + host).c_str());
  const std::string target = request.target == "*" ? "*" : endpoint.path_prefix + request.target;
  curl_easy_setopt(easy, CURLOPT_REQUEST_TARGET, target.c_str());
  CurlHeaders headers = ListHeaders(request, host);
  curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers.get());
  return headers;
}

Status CurlFailure(CURLcode result, const char* detail) {
  std::string message = *detail != '\0' ? detail : curl_easy_strerror(result);
  switch (result) {
    case CURLE_OPERATION_TIMEDOUT:
      return Status::TimedOut(std::move(message));
    case CURLE_ABORTED_BY_CALLBACK:
      return Status::Cancelled("shutting down");
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT:
    case CURLE_SSL_CONNECT_ERROR:
    case CURLE_SEND_ERROR:
    case CURLE_SEND_FAIL_REWIND:
    case CURLE_RECV_ERROR:
    case CURLE_GOT_NOTHING:
    case CURLE_PARTIAL_FILE:
      return Status::Unavailable(std::move(message));
    default:
      return Status::IoError(std::move(message));
  }
}

}  // namespace varve::origin
