#include <fcntl.h>
#include <poll.h>

#include <array>

#include "daemon/origin/connections/curl_multi.h"
#include "daemon/origin/connections/dialer.h"

namespace varve::origin {
namespace {

// libcurl reads and writes the socket itself, and the ring says when to try. Each call waits or
// yields at least once, so that an origin that is always ready cannot keep the worker to itself.
class CurlStream final : public http::Stream {
 public:
  CurlStream(http::Socket& socket, CurlHandle easy) : socket_(socket), easy_(std::move(easy)) {}

  io::Task<int> Receive(std::span<char> into, io::Instant deadline, bool) override {
    if (!drained_) co_await io::Sleep(Duration::zero());
    while (!end_) {
      if (drained_) {
        const int ready = co_await socket_.In(io::Poll(socket_.fd(), POLLIN), deadline);
        if (ready < 0) co_return ready;
      }
      if (const size_t received = ReceiveRecords(into); received > 0) co_return received;
    }
    co_return *end_;
  }

  io::Task<int> Send(http::Pieces pieces) override {
    bool waited = false;
    for (std::string_view piece : pieces) {
      while (!piece.empty()) {
        size_t sent = 0;
        const CURLcode result = curl_easy_send(easy_.get(), piece.data(), piece.size(), &sent);
        if (result == CURLE_AGAIN) {
          const int ready = co_await socket_.Out(io::Poll(socket_.fd(), POLLOUT));
          if (ready < 0) co_return ready;
          waited = true;
        } else if (result != CURLE_OK) {
          co_return -EPIPE;
        }
        piece.remove_prefix(sent);
      }
    }
    if (!waited) co_await io::Sleep(Duration::zero());
    co_return 0;
  }

  // The rest of a record is no longer on the socket, and a session ticket there is harmless.
  bool IsQuiet() override {
    char byte = 0;
    size_t size = 0;
    return curl_easy_recv(easy_.get(), &byte, 1, &size) == CURLE_AGAIN;
  }

  void EndSending() override { shutdown(socket_.fd(), SHUT_WR); }

 private:
  size_t ReceiveRecords(std::span<char> into) {
    size_t filled = 0;
    for (drained_ = false; filled < into.size() && !drained_ && !end_;) {
      size_t size = 0;
      const CURLcode result =
          curl_easy_recv(easy_.get(), &into[filled], into.size() - filled, &size);
      filled += size;
      drained_ = result == CURLE_AGAIN;
      if (size == 0 && !drained_) end_ = result == CURLE_OK ? 0 : -EPROTO;
    }
    return filled;
  }

  http::Socket& socket_;
  const CurlHandle easy_;
  bool drained_ = false;  // libcurl holds no bytes that it has taken off the socket.
  std::optional<int> end_;
};

void ConfigureConnection(CURL* easy, const ClientOptions& options, const std::string& host) {
  const long timeout_ms =
      std::chrono::ceil<std::chrono::milliseconds>(options.dial_timeout()).count();
  const std::string url = (options.endpoint.tls ? "https://" : "http://") + host;
  curl_easy_setopt(easy, CURLOPT_URL, url.c_str());
  curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, 1L);
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, timeout_ms);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_HTTPPROXYTUNNEL, long{options.endpoint.tls});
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
      return Cancellation::Failure();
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

class ProxyDialer final : public Dialer {
 public:
  explicit ProxyDialer(const ClientOptions& options) : options_(options) {}

  io::Task<Result<std::unique_ptr<Connection>>> Dial(std::string host,
                                                     const http::Address* /*slow*/,
                                                     Cancellation& cancellation) override {
    if (cancellation.cancelled()) co_return Cancellation::Failure();
    CurlHandle handle = multi_.NewHandle();
    CURL* const easy = handle.get();
    ConfigureConnection(easy, options_, host);
    if (options_.endpoint.tls) ConfigureTls(easy, options_.trusted_certificates);
    std::array<char, CURL_ERROR_SIZE> detail{};
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, detail.data());
    const Cancellation::Watch watch(&cancellation, [this, easy] { multi_.Abort(easy); });
    const CURLcode result = co_await multi_.Perform(easy);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, nullptr);
    if (result != CURLE_OK) co_return DialFailure(result, detail.data());
    co_return ConnectionOf(std::move(handle), host);
  }

  io::Task<> Close() override { return multi_.Close(); }

 private:
  Result<std::unique_ptr<Connection>> ConnectionOf(CurlHandle easy, const std::string& host) const {
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_easy_getinfo(easy.get(), CURLINFO_ACTIVESOCKET, &socket);
    if (socket == CURL_SOCKET_BAD) return Status::Unavailable("the connection was closed");
    Fd duplicate(fcntl(socket, F_DUPFD_CLOEXEC, 0));
    if (!duplicate) return Status::Unavailable("no descriptor is left for a connection");
    auto connection = std::make_unique<Connection>(host, http::Address(), std::move(duplicate),
                                                   options_.stall_timeout);
    connection->stream = options_.endpoint.tls
                             ? std::make_unique<CurlStream>(connection->socket, std::move(easy))
                             : http::NewPlainStream(connection->socket);
    return connection;
  }

  const ClientOptions& options_;
  CurlMulti multi_;
};

}  // namespace

std::unique_ptr<Dialer> NewProxyDialer(const ClientOptions& options) {
  return std::make_unique<ProxyDialer>(options);
}

}  // namespace varve::origin
