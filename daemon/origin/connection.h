#pragma once

#include <deque>
#include <memory>
#include <span>
#include <string>

#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"
#include "daemon/origin/curl_multi.h"

namespace varve::origin {

// An open connection to the origin.
class Connection {
 public:
  // With `tls`, bytes pass through that handle's connection, of whose socket `fd` is a duplicate.
  Connection(std::string host, std::string address, Fd fd, CurlHandle tls, Duration send_timeout);

  const std::string& host() const { return host_; }
  const std::string& address() const { return address_; }  // The IP address, as text.
  http::Socket& socket() { return socket_; }
  http::Stream& stream() { return *stream_; }

  // Whether the origin has neither closed the connection nor sent anything since the last Receive.
  // Only a quiet connection may be used again.
  bool IsQuiet() { return stream_->IsQuiet(); }

 private:
  const std::string host_;
  const std::string address_;
  const CurlHandle tls_;
  http::Socket socket_;
  const std::unique_ptr<http::Stream> stream_;
};

// One worker's idle connections, bounded in number and in age.
class ConnectionPool {
 public:
  // Returns the newest quiet connection to `host`, or null. Whatever an origin sent past the end of
  // a response would pass for the next response, so such a connection is closed.
  std::unique_ptr<Connection> Take(std::string_view host,
                                   std::span<const std::string> avoided_addresses);
  void Put(std::unique_ptr<Connection> connection);
  void Clear();

 private:
  struct Idle {
    std::unique_ptr<Connection> connection;
    io::Instant expiry;
  };

  void Expire();

  std::deque<Idle> idle_;  // Oldest first.
  io::Timer timer_{[this] { Expire(); }};
};

}  // namespace varve::origin
