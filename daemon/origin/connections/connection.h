#pragma once

#include <memory>
#include <string>

#include "daemon/http/transport/listener.h"
#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"

namespace varve::origin {

// A connection to the origin.
struct Connection {
  Connection(std::string host_name, const http::Address& peer, Fd fd, Duration send_timeout)
      : host(std::move(host_name)), address(peer), socket(std::move(fd), send_timeout) {}

  const std::string host;
  const http::Address address;  // Empty if it may lead through a proxy.
  http::Socket socket;
  std::unique_ptr<http::Stream> stream;
};

}  // namespace varve::origin
