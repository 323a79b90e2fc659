#include "daemon/origin/dialer.h"

#include <fcntl.h>

#include <algorithm>
#include <array>

namespace varve::origin {
namespace {

void ConfigureConnection(CURL* easy, const ClientOptions& options, const std::string& host) {
  const Duration timeout = std::min(options.connect_timeout, options.stall_timeout);
  const long timeout_ms = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
  const std::string url = (options.endpoint.tls ? "https://" : "http://") + host;
  curl_easy_setopt(easy, CURLOPT_URL, url.c_str());
  curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, 1L);
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, timeout_ms);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_PROXY, options.uses_proxy ? nullptr : "");
  curl_easy_setopt(easy, CURLOPT_HTTPPROXYTUNNEL, 1L);
  // Giving up on a name lookup must not block the worker until the lookup ends.
  curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
  curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
}

void ConfigureTls(CURL* easy, const std::string& trusted_certificates) {
  // The HTTP version decides what the handshake offers through ALPN.
  curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  curl_easy_setopt(easy, CURLOPT_SSLVERSION, long{CURL_SSLVERSION_TLSv1_2});
  // With the bundle alone, libcurl parses it once and not for every connection.
  curl_easy_setopt(easy, CURLOPT_CAPATH, nullptr);
  if (trusted_certificates.empty()) return;
  curl_blob trusted{const_cast<char*>(trusted_certificates.data()), trusted_certificates.size(),
                    CURL_BLOB_NOCOPY};
  curl_easy_setopt(easy, CURLOPT_CAINFO, nullptr);
  curl_easy_setopt(easy, CURLOPT_CAINFO_BLOB, &trusted);
}

Status DialFailure(CURLcode result, const char* detail) {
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
    case CURLE_RECV_ERROR:
      return Status::Unavailable(std::move(message));
    default:
      return Status::IoError(std::move(message));
  }
}

}  // namespace

io::Task<Result<std::unique_ptr<Connection>>> Dialer::Dial(std::string host,
                                                           Cancellation* cancellation) {
  CurlHandle easy = multi_.NewHandle();
  ConfigureConnection(easy.get(), options_, host);
  if (options_.endpoint.tls) ConfigureTls(easy.get(), options_.trusted_certificates);
  if (std::exchange(look_up_anew_, false)) {
    curl_easy_setopt(easy.get(), CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  }
  std::array<char, CURL_ERROR_SIZE> detail{};
  curl_easy_setopt(easy.get(), CURLOPT_ERRORBUFFER, detail.data());
  const Cancellation::Watch watch(cancellation, [this, &easy] { multi_.Abort(easy.get()); });
  const CURLcode result = co_await multi_.Perform(easy.get());
  curl_easy_setopt(easy.get(), CURLOPT_ERRORBUFFER, nullptr);
  if (result != CURLE_OK) co_return DialFailure(result, detail.data());

  curl_socket_t socket = CURL_SOCKET_BAD;
  curl_easy_getinfo(easy.get(), CURLINFO_ACTIVESOCKET, &socket);
  if (socket == CURL_SOCKET_BAD) co_return Status::Unavailable("the connection was closed");
  Fd duplicate(fcntl(socket, F_DUPFD_CLOEXEC, 0));
  if (!duplicate) co_return Status::Unavailable("no descriptor is left for a connection");
  if (!options_.endpoint.tls) easy.reset();
  co_return std::make_unique<Connection>(std::move(host), std::move(duplicate), std::move(easy),
                                         options_.stall_timeout);
}

}  // namespace varve::origin
