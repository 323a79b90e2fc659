#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/http/transport/listener.h"
#include "daemon/http/transport/tls_client.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/status.h"

namespace varve::replay {

// A server whose name has been looked up. Safe on any thread.
class Remote {
 public:
  struct Connection {
    std::unique_ptr<http::Socket> socket;
    std::unique_ptr<http::Stream> stream;

    // Why the stream gave `error`, a negative errno or 0 for its end.
    static Status Explain(int error);
  };

  // `ca_file` may be empty. A `timeout` of 0 is none.
  static Result<Remote> Resolve(const origin::Endpoint& endpoint, const std::string& ca_file,
                                Duration timeout);

  // Tries each address in turn. It makes the TLS handshake too.
  io::Task<Result<Connection>> Connect() const;

  const origin::Endpoint& endpoint() const { return endpoint_; }
  io::Instant Deadline() const { return io::Loop::Current().now() + timeout_; }

 private:
  io::Task<Status> StartStream(Connection& connection, uint16_t port) const;

  origin::Endpoint endpoint_;
  std::string name_;
  Duration timeout_{};
  std::vector<http::Address> addresses_;
  std::shared_ptr<http::TlsClientContext> tls_;
};

}  // namespace varve::replay
