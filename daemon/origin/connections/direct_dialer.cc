#include <glog/logging.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>
#include <list>
#include <vector>

#include "daemon/origin/connections/dialer.h"

namespace varve::origin {
namespace {

// How long one address has to itself: for the TCP handshake (RFC 8305), and then for TLS.
constexpr Duration kConnectHeadStart = std::chrono::milliseconds(250);
constexpr Duration kHandshakeHeadStart = std::chrono::seconds(1);

Fd NewSocket(const http::Address& address) {
  Fd fd(socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!fd) return fd;
  const int on = 1;
  const int minute_s = 60;
  setsockopt(fd.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(fd.get(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  setsockopt(fd.get(), IPPROTO_TCP, TCP_KEEPIDLE, &minute_s, sizeof minute_s);
  setsockopt(fd.get(), IPPROTO_TCP, TCP_KEEPINTVL, &minute_s, sizeof minute_s);
  return fd;
}

Status ConnectFailure(const http::Address& address, int error) {
  std::string message(
      Status::FromErrno("cannot connect to " + address.ToString(), error).message());
  return error == ETIMEDOUT ? Status::TimedOut(std::move(message))
                            : Status::Unavailable(std::move(message));
}

// How much a failure says. A refusal says least, since a name often has an address on which nothing
// listens.
int Weight(const Status& failure, bool has_connected) {
  if (failure.code() == Status::Code::kIoError) return 4;
  if (failure.code() == Status::Code::kTimedOut) return 3;
  return has_connected ? 2 : 1;
}

// The attempts of one Dial.
class Race {
 public:
  Race(ConnectionManager& manager, std::string host) : manager_(manager), host_(std::move(host)) {}

  io::Task<Result<std::unique_ptr<Connection>>> Run(const http::Address* slow,
                                                    Cancellation& cancellation);

 private:
  static io::Instant Now() { return io::Loop::Current().now(); }
  io::Task<> Attempt(http::Address address);
  io::Task<Status> Establish(Connection& connection);
  void Fail(const Status& failure, bool has_connected);

  ConnectionManager& manager_;
  const std::string host_;
  const Duration timeout_ = manager_.options().dial_timeout();
  const io::Instant deadline_ = Now() + timeout_;
  io::TaskGroup attempts_;
  std::list<Connection*> pending_;  // Oldest first.
  io::Instant next_attempt_;
  io::Condition changed_;
  bool is_over_ = false;
  std::unique_ptr<Connection> winner_;
  Status failure_;
  int failure_weight_ = 0;
  std::vector<Status> new_failures_;  // Of addresses that were thought to be sound.
};

io::Task<Result<std::unique_ptr<Connection>>> Race::Run(const http::Address* slow,
                                                        Cancellation& cancellation) {
  const Result<Addresses> addresses =
      co_await manager_.AddressesToDial(host_, slow, deadline_, cancellation);
  if (!addresses.ok()) co_return addresses.status();
  io::Timer timer([this] { changed_.NotifyAll(); });
  const Cancellation::Watch watch(&cancellation, [this] { changed_.NotifyAll(); });
  for (size_t next = 0; winner_ == nullptr && !cancellation.cancelled();) {
    const bool has_next = next < addresses->size() && (next == 0 || Now() < deadline_);
    if (has_next && (pending_.empty() || Now() >= next_attempt_)) {
      attempts_.Spawn(Attempt((*addresses)[next++]));
      continue;
    }
    if (pending_.empty()) break;
    if (has_next) timer.SetAt(next_attempt_);
    co_await changed_.Wait();
  }
  is_over_ = true;
  for (Connection* loser : pending_) {
    loser->socket.StopIn();
    loser->socket.StopOut();
  }
  co_await attempts_.Join();
  if (cancellation.cancelled()) co_return Cancellation::Failure();
  if (winner_ == nullptr) co_return failure_;
  for (const Status& failure : new_failures_) {
    LOG_IF(WARNING, manager_.options().reports_failures)
        << "origin: using another address for a minute: " << failure.message();
  }
  co_return std::move(winner_);
}

io::Task<> Race::Attempt(http::Address address) {
  Fd fd = NewSocket(address);
  if (!fd) co_return Fail(ConnectFailure(address, errno), /*has_connected=*/false);
  auto connection =
      std::make_unique<Connection>(host_, address, std::move(fd), manager_.options().stall_timeout);
  const auto entry = pending_.insert(pending_.end(), connection.get());
  const Status outcome = co_await Establish(*connection);
  if (!is_over_ && outcome.ok()) {
    // Those that began earlier have been too slow.
    std::for_each(pending_.begin(), entry, [this](Connection* slow) {
      if (manager_.NoteFailure(*slow))
        new_failures_.push_back(Status::TimedOut(slow->address.ToString() + " is slow to connect"));
    });
    winner_ = std::move(connection);
    is_over_ = true;
  } else if (!is_over_) {
    if (manager_.NoteFailure(*connection)) new_failures_.push_back(outcome);
    Fail(outcome, connection->stream != nullptr);
  }
  pending_.erase(entry);
  changed_.NotifyAll();
}

io::Task<Status> Race::Establish(Connection& connection) {
  next_attempt_ = Now() + std::min(kConnectHeadStart, timeout_ / 3);
  const http::Address& address = connection.address;
  const io::Operation connect = io::Connect(
      connection.socket.fd(), reinterpret_cast<const sockaddr*>(&address.storage), address.size);
  const int connected = co_await connection.socket.In(connect, deadline_);
  if (connected < 0) co_return ConnectFailure(address, -connected);
  if (manager_.tls() == nullptr) {
    connection.stream = http::NewPlainStream(connection.socket);
    co_return Status();
  }
  next_attempt_ = Now() + std::min(kHandshakeHeadStart, timeout_ / 3);
  const HostAndPort server = manager_.ServerOf(host_);
  connection.stream = manager_.tls()->NewStream(connection.socket, server.name, server.port);
  const int shaken = co_await connection.stream->Handshake(deadline_);
  if (shaken == 0) co_return Status();
  co_return http::HandshakeFailure(static_cast<http::TlsStream&>(*connection.stream), shaken)
      .In(address.ToString());
}

void Race::Fail(const Status& failure, bool has_connected) {
  next_attempt_ = Now();
  const int weight = Weight(failure, has_connected);
  if (weight <= failure_weight_) return;
  failure_ = failure;
  failure_weight_ = weight;
}

class DirectDialer final : public Dialer {
 public:
  explicit DirectDialer(ConnectionManager& manager) : manager_(manager) {}

  io::Task<Result<std::unique_ptr<Connection>>> Dial(std::string host, const http::Address* slow,
                                                     Cancellation& cancellation) override {
    Race race(manager_, std::move(host));
    co_return co_await race.Run(slow, cancellation);
  }

 private:
  ConnectionManager& manager_;
};

}  // namespace

std::unique_ptr<Dialer> NewDirectDialer(ConnectionManager& manager) {
  return std::make_unique<DirectDialer>(manager);
}

}  // namespace varve::origin
