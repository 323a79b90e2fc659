#include "daemon/origin/dialer.h"

#include <fcntl.h>
#include <netdb.h>

#include <algorithm>
#include <array>

namespace varve::origin {
namespace {

// How long requests stay away from an address. The second outlasts the pause before a retry.
constexpr Duration kPenaltyForFailure = std::chrono::seconds(60);
constexpr Duration kPenaltyForErrorStatus = std::chrono::seconds(5);

Duration DialTimeout(const ClientOptions& options) {
  return std::min(options.connect_timeout, options.stall_timeout);
}

void ConfigureConnection(CURL* easy, const ClientOptions& options, const std::string& host,
                         Duration timeout) {
  const long timeout_ms = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
  const std::string url = (options.endpoint.tls ? "https://" : "http://") + host;
  curl_easy_setopt(easy, CURLOPT_URL, url.c_str());
  curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, 1L);
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, timeout_ms);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_PROXY, options.uses_proxy ? nullptr : "");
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

// One run of libcurl over a host's addresses. libcurl asks OpenSocket for each, and goes on to the
// next when it gets no socket.
struct Dialer::Attempt {
  static curl_socket_t OpenSocket(void* self, curlsocktype, curl_sockaddr* peer) {
    Attempt& attempt = *static_cast<Attempt*>(self);
    std::array<char, NI_MAXHOST> text{};
    getnameinfo(&peer->addr, peer->addrlen, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST);
    const std::string address = text.data();
    if (attempt.skips_all || std::ranges::count(attempt.to_skip, address) > 0) {
      attempt.skipped.push_back(address);
      return CURL_SOCKET_BAD;
    }
    attempt.tried.push_back(address);
    return socket(peer->family, peer->socktype | SOCK_CLOEXEC, peer->protocol);
  }

  Duration timeout;
  Addresses to_skip;
  bool skips_all = false;  // The attempt then only lists the addresses.

  CurlHandle easy{nullptr, curl_easy_cleanup};
  Addresses tried;
  Addresses skipped;
};

io::Task<Result<std::unique_ptr<Connection>>> Dialer::Dial(std::string host,
                                                           Cancellation* cancellation) {
  const io::Instant deadline = Now() + DialTimeout(options_);
  Addresses failed;
  for (bool is_first = true;; is_first = false) {
    Attempt attempt{.timeout = std::chrono::ceil<Duration>(deadline - Now()),
                    .to_skip = is_first ? ToAvoid(host) : failed};
    const Status outcome = co_await Perform(attempt, host, cancellation);
    if (outcome.ok()) co_return TakeConnection(attempt, host);
    if (outcome.code() == Status::Code::kCancelled) co_return outcome;
    for (const std::string& address : attempt.tried) {
      health_.NoteFailure(host, address, Now() + kPenaltyForFailure);
      failed.push_back(address);
    }
    // libcurl does not go on to the next address after a TLS handshake has failed.
    co_await FindAlternatives(host, cancellation);
    const bool has_untried =
        (is_first && !attempt.skipped.empty()) || (!attempt.tried.empty() && HasAlternative(host));
    if (!has_untried || outcome.code() == Status::Code::kTimedOut || Now() >= deadline) {
      co_return outcome;
    }
  }
}

io::Task<Status> Dialer::Perform(Attempt& attempt, const std::string& host,
                                 Cancellation* cancellation) {
  if (stopped_ || (cancellation != nullptr && cancellation->cancelled())) {
    co_return Cancellation::Failure();
  }
  attempt.easy = multi_.NewHandle();
  CURL* const easy = attempt.easy.get();
  ConfigureConnection(easy, options_, host, attempt.timeout);
  if (options_.endpoint.tls) ConfigureTls(easy, options_.trusted_certificates);
  if (!attempt.skips_all && std::exchange(look_up_anew_, false)) {
    curl_easy_setopt(easy, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  }
  curl_easy_setopt(easy, CURLOPT_OPENSOCKETFUNCTION, Attempt::OpenSocket);
  curl_easy_setopt(easy, CURLOPT_OPENSOCKETDATA, &attempt);
  std::array<char, CURL_ERROR_SIZE> detail{};
  curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, detail.data());
  const Cancellation::Watch watch(cancellation, [this, easy] { multi_.Abort(easy); });
  const CURLcode result = co_await multi_.Perform(easy);
  curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, nullptr);
  co_return result == CURLE_OK ? Status() : DialFailure(result, detail.data());
}

Result<std::unique_ptr<Connection>> Dialer::TakeConnection(Attempt& attempt,
                                                           const std::string& host) {
  curl_socket_t socket = CURL_SOCKET_BAD;
  curl_easy_getinfo(attempt.easy.get(), CURLINFO_ACTIVESOCKET, &socket);
  if (socket == CURL_SOCKET_BAD) return Status::Unavailable("the connection was closed");
  Fd duplicate(fcntl(socket, F_DUPFD_CLOEXEC, 0));
  if (!duplicate) return Status::Unavailable("no descriptor is left for a connection");
  const char* connected = nullptr;
  curl_easy_getinfo(attempt.easy.get(), CURLINFO_PRIMARY_IP, &connected);
  const std::string address = connected != nullptr ? connected : "";
  // The addresses that were tried before this one have refused, or have been too slow.
  for (const std::string& earlier : attempt.tried) {
    if (earlier == address) break;
    health_.NoteFailure(host, earlier, Now() + kPenaltyForFailure);
  }
  if (!options_.endpoint.tls) attempt.easy.reset();
  return std::make_unique<Connection>(host, address, std::move(duplicate), std::move(attempt.easy),
                                      options_.stall_timeout);
}

io::Task<> Dialer::FindAlternatives(const std::string& host, Cancellation* cancellation) {
  if (!health_.NeedsAddresses(host, Now())) co_return;
  Attempt listing{.timeout = DialTimeout(options_), .skips_all = true};
  const Status outcome = co_await Perform(listing, host, cancellation);
  if (outcome.code() != Status::Code::kCancelled) health_.SetAddresses(host, listing.skipped);
}

void Dialer::NoteFailure(const Connection& connection) {
  health_.NoteFailure(connection.host(), connection.address(), Now() + kPenaltyForFailure);
}

void Dialer::NoteErrorStatus(const Connection& connection) {
  health_.NoteFailure(connection.host(), connection.address(), Now() + kPenaltyForErrorStatus);
}

void Dialer::Stop() {
  stopped_ = true;
  multi_.AbortAll();
}

}  // namespace varve::origin
