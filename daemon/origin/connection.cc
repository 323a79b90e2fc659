#include "daemon/origin/connection.h"

#include <poll.h>

#include <algorithm>

namespace varve::origin {
namespace {

constexpr size_t kMaxIdleConnections = 256;
// This is under the 20 seconds after which S3 drops an idle connection.
constexpr Duration kMaxIdleTime = std::chrono::seconds(15);

// libcurl reads and writes the socket itself, and the ring says when to try. Each call waits or
// yields at least once, so that an origin that is always ready cannot keep the worker to itself.
class CurlStream final : public http::Stream {
 public:
  CurlStream(http::Socket& socket, CURL* easy) : socket_(socket), easy_(easy) {}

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
        const CURLcode result = curl_easy_send(easy_, piece.data(), piece.size(), &sent);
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
    return curl_easy_recv(easy_, &byte, 1, &size) == CURLE_AGAIN;
  }

  void EndSending() override { shutdown(socket_.fd(), SHUT_WR); }

 private:
  size_t ReceiveRecords(std::span<char> into) {
    size_t filled = 0;
    for (drained_ = false; filled < into.size() && !drained_ && !end_;) {
      size_t size = 0;
      const CURLcode result = curl_easy_recv(easy_, &into[filled], into.size() - filled, &size);
      filled += size;
      drained_ = result == CURLE_AGAIN;
      if (size == 0 && !drained_) end_ = result == CURLE_OK ? 0 : -EPROTO;
    }
    return filled;
  }

  http::Socket& socket_;
  CURL* const easy_;
  bool drained_ = false;  // libcurl holds no bytes that it has taken off the socket.
  std::optional<int> end_;
};

}  // namespace

Connection::Connection(std::string host, std::string address, Fd fd, CurlHandle tls,
                       Duration send_timeout)
    : host_(std::move(host)),
      address_(std::move(address)),
      tls_(std::move(tls)),
      socket_(std::move(fd), send_timeout),
      stream_(tls_ ? std::make_unique<CurlStream>(socket_, tls_.get())
                   : http::NewPlainStream(socket_)) {}

std::unique_ptr<Connection> ConnectionPool::Take(std::string_view host,
                                                 std::span<const std::string> avoided_addresses) {
  for (auto entry = idle_.end(); entry != idle_.begin();) {
    if ((--entry)->connection->host() != host) continue;
    if (std::ranges::count(avoided_addresses, entry->connection->address()) > 0) continue;
    std::unique_ptr<Connection> connection = std::move(entry->connection);
    entry = idle_.erase(entry);
    if (connection->IsQuiet()) return connection;
  }
  return nullptr;
}

void ConnectionPool::Put(std::unique_ptr<Connection> connection) {
  if (idle_.size() == kMaxIdleConnections) idle_.pop_front();
  idle_.push_back({std::move(connection), io::Loop::Current().now() + kMaxIdleTime});
  if (!timer_.is_set()) timer_.SetAt(idle_.front().expiry);
}

void ConnectionPool::Clear() {
  idle_.clear();
  timer_.Cancel();
}

void ConnectionPool::Expire() {
  while (!idle_.empty() && idle_.front().expiry <= io::Loop::Current().now()) idle_.pop_front();
  if (!idle_.empty()) timer_.SetAt(idle_.front().expiry);
}

}  // namespace varve::origin
