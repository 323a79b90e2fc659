#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>

#include "daemon/http/transport/tls.h"

namespace varve::http {
namespace {

constexpr size_t kRecordBytes = 16 * kKiB;
constexpr int kCallsBetweenWaits = 16;

// Returns the bytes of the next TLS record. Short pieces are joined, so that a head and a small
// body leave in one record. The same pieces give the same bytes, as a repeated SSL_write needs.
std::string_view NextRecord(const Pieces& pieces) {
  thread_local std::array<char, kRecordBytes> joined;
  size_t size = 0;
  for (const std::string_view piece : pieces) {
    if (size == 0 && piece.size() >= kRecordBytes) return piece.substr(0, kRecordBytes);
    size += piece.copy(joined.data() + size, kRecordBytes - size);
  }
  return {joined.data(), size};
}

// OpenSSL reads and writes the socket itself, and the ring says when to try. So no buffer of
// ciphertext is held for an idle connection.
class TlsStream final : public Stream {
 public:
  TlsStream(Socket& socket, SSL* ssl) : socket_(socket), ssl_(ssl, SSL_free) {
    VARVE_CHECK(ssl_ != nullptr && SSL_set_fd(ssl_.get(), socket.fd()) == 1);
  }

  io::Task<int> Receive(std::span<char> into, io::Instant deadline, bool expect_wait) override {
    int events = expect_wait && SSL_has_pending(ssl_.get()) == 0 ? POLLIN : 0;
    for (;;) {
      if (events != 0) {
        const int ready = co_await socket_.In(io::Poll(socket_.fd(), events), deadline);
        if (ready < 0) co_return ready;
      }
      ERR_clear_error();
      const int result = SSL_read(ssl_.get(), into.data(), into.size());
      if (result > 0) {
        if (ShouldYield(events)) co_await io::Sleep(Duration::zero());
        co_return result;
      }
      if (SSL_get_error(ssl_.get(), result) == SSL_ERROR_ZERO_RETURN) co_return 0;
      events = EventsToWaitFor(result);
      if (events == 0) co_return -EPROTO;
    }
  }

  io::Task<int> Send(Pieces pieces) override {
    for (int sent = 0; DropFront(pieces, sent) > 0;) {
      const std::string_view record = NextRecord(pieces);
      ERR_clear_error();
      sent = SSL_write(ssl_.get(), record.data(), record.size());
      if (sent > 0) {
        if (ShouldYield(0)) co_await io::Sleep(Duration::zero());
        continue;
      }
      const int events = EventsToWaitFor(std::exchange(sent, 0));
      if (events == 0) co_return -EPIPE;
      const int ready = co_await socket_.Out(io::Poll(socket_.fd(), events));
      if (ready < 0) co_return ready;
    }
    co_return 0;
  }

  void EndSending() override {
    if (!failed_ && SSL_is_init_finished(ssl_.get()) == 1) SSL_shutdown(ssl_.get());
    ERR_clear_error();
    shutdown(socket_.fd(), SHUT_WR);
  }

 private:
  // Call it after an SSL call that moved no bytes. Returns 0 when the connection has failed.
  int EventsToWaitFor(int result) {
    const int error = SSL_get_error(ssl_.get(), result);
    if (error == SSL_ERROR_WANT_READ) return POLLIN;
    if (error == SSL_ERROR_WANT_WRITE) return POLLOUT;
    // libcurl shares this thread's queue of errors.
    ERR_clear_error();
    failed_ = true;
    return 0;
  }

  // A peer that is always ready would otherwise keep the worker to itself.
  bool ShouldYield(int events_waited_for) {
    calls_ = events_waited_for != 0 ? 1 : (calls_ + 1) % kCallsBetweenWaits;
    return calls_ == 0;
  }

  Socket& socket_;
  std::unique_ptr<SSL, decltype(&SSL_free)> ssl_;
  int calls_ = 0;
  bool failed_ = false;
};

}  // namespace

std::unique_ptr<Stream> NewTlsStream(Socket& socket, ssl_st* ssl) {
  return std::make_unique<TlsStream>(socket, ssl);
}

}  // namespace varve::http
