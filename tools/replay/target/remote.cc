#include "tools/replay/target/remote.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <cstring>

#include "daemon/http/transport/tls.h"

namespace varve::replay {
namespace {

Status TrustCertificates(SSL_CTX* context, const std::string& ca_file) {
  if (ca_file.empty()) {
    SSL_CTX_set_default_verify_paths(context);
    return {};
  }
  const Result<std::string> pem = http::ReadCertificates(ca_file);
  if (!pem.ok()) return pem.status();
  const std::unique_ptr<BIO, decltype(&BIO_free)> source(BIO_new_mem_buf(pem->data(), pem->size()),
                                                         BIO_free);
  while (X509* certificate = PEM_read_bio_X509(source.get(), nullptr, nullptr, nullptr)) {
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
    X509_free(certificate);
  }
  return {};
}

}  // namespace

Status Remote::Connection::Explain(int error) const {
  if (tls != nullptr && SSL_get_verify_result(tls) != X509_V_OK) {
    return Status::Denied(std::string("the certificate is not trusted: ") +
                          X509_verify_cert_error_string(SSL_get_verify_result(tls)));
  }
  if (error == -ETIMEDOUT) return Status::TimedOut("timed out");
  if (tls != nullptr && SSL_is_init_finished(tls) != 1) {
    return Status::IoError("the TLS handshake failed");
  }
  return Status::Unavailable(error == 0 ? "the server closed the connection"
                                        : std::strerror(-error));
}

Result<Remote> Remote::Resolve(const origin::Endpoint& endpoint, const std::string& ca_file,
                               Duration timeout) {
  Remote remote;
  remote.endpoint_ = endpoint;
  remote.timeout_ = timeout == Duration::zero() ? std::chrono::years(10) : timeout;
  const std::string& host = endpoint.host;
  const size_t colon = host.ends_with(']') ? std::string::npos : host.rfind(':');
  std::string port = endpoint.tls ? "443" : "80";
  if (colon != std::string::npos) port = host.substr(colon + 1);
  remote.name_ = host.substr(0, colon);
  std::erase_if(remote.name_, [](char c) { return c == '[' || c == ']'; });

  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(remote.name_.c_str(), port.c_str(), &hints, &found)) {
    return Status::NotFound(gai_strerror(error)).In(remote.name_);
  }
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    http::Address& address = remote.addresses_.emplace_back();
    address.size = each->ai_addrlen;
    std::memcpy(&address.storage, each->ai_addr, each->ai_addrlen);
  }
  freeaddrinfo(found);
  if (!endpoint.tls) return remote;

  remote.tls_.reset(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX_set_verify(remote.tls_.get(), SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_mode(remote.tls_.get(), SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_options(remote.tls_.get(), SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_read_ahead(remote.tls_.get(), 1);
  if (Status trusted = TrustCertificates(remote.tls_.get(), ca_file); !trusted.ok()) return trusted;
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
    StartStream(connection);
    co_return connection;
  }
  co_return Status::FromErrno("cannot connect to " + endpoint_.host, -result);
}

void Remote::StartStream(Connection& connection) const {
  if (tls_ == nullptr) {
    connection.stream = http::NewPlainStream(*connection.socket);
    return;
  }
  connection.tls = SSL_new(tls_.get());
  VARVE_CHECK(connection.tls != nullptr);
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(connection.tls), name_.c_str()) != 1) {
    SSL_set1_host(connection.tls, name_.c_str());
    SSL_set_tlsext_host_name(connection.tls, name_.c_str());
  }
  SSL_set_connect_state(connection.tls);
  connection.stream = http::NewTlsStream(*connection.socket, connection.tls);
}

}  // namespace varve::replay
