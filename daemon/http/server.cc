#include "daemon/http/server.h"

#include <glog/logging.h>

#include "daemon/http/http1/connection.h"
#include "daemon/http/tls_connection.h"
#include "engine/io/timer.h"

namespace varve::http {
namespace {

constexpr int kAcceptsPerTurn = 64;
// A thread takes one connection at a time from a shared socket. Otherwise the first thread to wake
// would take a whole burst and keep it.
constexpr int kSharedAcceptsPerTurn = 1;
constexpr int kAcceptsAtStop = 4096;
constexpr Duration kAcceptBackoff = std::chrono::milliseconds(50);
// At most this many connections over the limit wait for their 503. Any more are just closed.
constexpr int kMaxTurningAway = 64;

}  // namespace

void Server::AddListener(Fd socket, const TlsContext* tls, bool shared) {
  listeners_.push_back({.socket = std::move(socket), .tls = tls, .shared = shared});
  tasks_.Spawn(AcceptFrom(listeners_.back()));
}

void Server::Stop() {
  if (std::exchange(stopping_, true)) return;
  for (Listener& listener : listeners_) listener.accept.Cancel();
  for (Connection* connection : connections_) connection->CloseWhenIdle();
}

void Server::Abort() {
  Stop();
  aborting_ = true;
  for (Connection* connection : connections_) connection->CutOff();
}

io::Task<> Server::AcceptFrom(Listener& listener) {
  while (!stopping_) {
    listener.accept = io::Accept(listener.socket.get());
    const int accepted = co_await listener.accept;
    if (accepted >= 0) {
      tasks_.Spawn(Run(Fd(accepted), listener.tls));
      AcceptWaiting(listener, listener.shared ? kSharedAcceptsPerTurn : kAcceptsPerTurn);
    } else if (accepted != -ECANCELED && accepted != -ECONNABORTED) {
      // Mostly a lack of descriptors. Clients wait in the backlog until some are free.
      stats_.accept_errors.Add();
      LOG_IF(WARNING, log_limit_.Allows())
          << Status::FromErrno("cannot accept a connection", -accepted).message();
      co_await io::Sleep(kAcceptBackoff);
    }
  }
  // Closing would reset the connections that the kernel has already accepted. On a shared socket
  // they wait for the next process.
  if (!listener.shared) AcceptWaiting(listener, kAcceptsAtStop);
  listener.socket = Fd();
}

void Server::AcceptWaiting(Listener& listener, int limit) {
  for (; limit > 0; --limit) {
    Fd fd(accept4(listener.socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!fd) return;
    tasks_.Spawn(Run(std::move(fd), listener.tls));
  }
}

io::Task<> Server::Run(Fd fd, const TlsContext* tls) {
  if (aborting_) co_return;
  stats_.connections.Add();
  const bool admitted = stats_.open_connections++ < options_.max_connections;
  if (!admitted) {
    --stats_.open_connections;
    stats_.refused_connections.Add();
    LOG_IF(WARNING, log_limit_.Allows())
        << "refusing connections: " << options_.max_connections << " are open (--max_connections)";
    if (turning_away_ == kMaxTurningAway) co_return;
  }
  Socket socket(std::move(fd), options_.send_timeout);
  const std::unique_ptr<Stream> stream =
      tls != nullptr ? tls->NewStream(socket) : NewPlainStream(socket);
  std::unique_ptr<Connection> connection;
  if (tls != nullptr) {
    connection = std::make_unique<TlsConnection>(socket, *stream, options_, stats_);
  } else {
    connection = std::make_unique<Http1Connection>(socket, *stream, false, options_, stats_);
  }
  connections_.insert(connection.get());
  if (stopping_) connection->CloseWhenIdle();
  if (admitted) {
    co_await connection->Serve(handler_);
    --stats_.open_connections;
  } else {
    ++turning_away_;
    const Refusal refusal{503, "too many connections are open (--max_connections)"};
    co_await connection->TurnAway(refusal);
    --turning_away_;
  }
  connections_.erase(connection.get());
}

}  // namespace varve::http
