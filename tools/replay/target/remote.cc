#include "tools/replay/target/remote.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <cstring>

#include "daemon/http/transport/tls.h"
#include "daemon/origin/connections/resolver.h"

namespace varve::replay {
Status Remote::Connection::Explain(int error) {
  if (error == -ETIMEDOUT) return Status::TimedOut("timed out");
  return Status::Unavailable(error == 0 ? "the server closed the connection"
                                        : std::strerror(-error));
}

Result<Remote> Remote::Resolve(const origin::Endpoint& endpoint, const std::string& ca_file,
                               Duration timeout) {
  Remote remote;
  remote.endpoint_ = endpoint;
  remote.timeout_ = timeout == Duration::zero() ? std::chrono::years(10) : timeout;
  const origin::HostAndPort server = origin::SplitHost(endpoint.host, endpoint.tls);
  remote.name_ = server.name;
  Result<origin::Addresses> addresses = origin::LookUpAddresses(server.name, server.port);
  if (!addresses.ok()) return addresses.status().In(server.name);
  remote.addresses_ = std::move(*addresses);
  if (!endpoint.tls) return remote;

  const Result<std::string> trusted =
      ca_file.empty() ? std::string() : http::ReadCertificates(ca_file);
  if (!trusted.ok()) return trusted.status();
  remote.tls_ = std::make_shared<http::TlsClientContext>(
      *trusted, http::TlsClientContext::BareClose::kEndsStream);
  return remote;
}

io::Task<Result<Remote::Connection>> Remote::Connect() const {
  int result = 0;
  for (const http::Address& address : addresses_) {
    Fd fd(socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    result = -errno;
    if (!fd) continue;
    const int on = 1;
    setsockopt(fd.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    Connection connection{.socket = std::make_unique<http::Socket>(std::move(fd), timeout_)};
    const io::Operation connect = io::Connect(
        connection.socket->fd(), reinterpret_cast<const sockaddr*>(&address.storage), address.size);
    result = co_await connection.socket->In(connect, Deadline());
    if (result < 0) continue;
    const Status started = co_await StartStream(connection, address.port());
    if (!started.ok()) co_return started;
    co_return connection;
  }
  co_return Status::FromErrno("cannot connect to " + endpoint_.host, -result);
}

io::Task<Status> Remote::StartStream(Connection& connection, uint16_t port) const {
  if (tls_ == nullptr) {
    connection.stream = http::NewPlainStream(*connection.socket);
    co_return Status();
  }
  std::unique_ptr<http::TlsStream> stream = tls_->NewStream(*connection.socket, name_, port);
  const int result = co_await stream->Handshake(Deadline());
  if (result < 0) {
    const Status failure = http::HandshakeFailure(*stream, result);
    const bool is_untrusted = failure.code() == Status::Code::kIoError;
    co_return is_untrusted ? Status::Denied(std::string(failure.message())) : failure;
  }
  connection.stream = std::move(stream);
  co_return Status();
}

}  // namespace varve::replay
