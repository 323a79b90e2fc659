#pragma once

#include <memory>
#include <string>

#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"
#include "daemon/origin/curl_multi.h"

namespace varve::origin {

// An open connection to the origin.
class Connection {
 public:
  // With `tls`, bytes pass through that handle's connection, of whose socket `fd` is a duplicate.
  Connection(std::string host, Fd fd, CurlHandle tls, Duration send_timeout);

  const std::string& host() const { return host_; }
  http::Socket& socket() { return socket_; }
  http::Stream& stream() { return *stream_; }

  // Whether the origin has neither closed the connection nor sent anything since the last Receive.
  // Only a quiet connection may be used again.
  bool IsQuiet();

 private:
  const std::string host_;
  const CurlHandle tls_;
  http::Socket socket_;
  const std::unique_ptr<http::Stream> stream_;
};

}  // namespace varve::origin
