#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "daemon/http/transport/tls_stream.h"
#include "engine/base/status.h"

struct ssl_ctx_st;
struct ssl_session_st;

namespace varve::http {

// The client's side of TLS 1.2 and 1.3, for HTTP/1.1. It verifies servers and resumes their
// sessions. Safe on any thread. It must outlive its streams.
class TlsClientContext {
 public:
  // What a close without TLS's close_notify means.
  enum class BareClose { kFails, kEndsStream };

  // `trusted_certificates` is PEM. When it is empty, the system's are trusted.
  TlsClientContext(const std::string& trusted_certificates, BareClose bare_close);
  TlsClientContext(const TlsClientContext&) = delete;
  TlsClientContext& operator=(const TlsClientContext&) = delete;

  // `name` is the host name or IP address that the certificate must be for.
  std::unique_ptr<TlsStream> NewStream(Socket& socket, std::string name, uint16_t port);

 private:
  using Session = std::unique_ptr<ssl_session_st, void (*)(ssl_session_st*)>;

  static int OnNewSession(ssl_st* ssl, ssl_session_st* session);

  const std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)> context_;
  std::mutex mutex_;
  std::map<std::string, Session> sessions_;  // By "name:port".
};

// Says why the Handshake of a client's stream gave `error`. A certificate that is not trusted is
// kIoError, since another try would not help.
Status HandshakeFailure(const TlsStream& stream, int error);

}  // namespace varve::http
