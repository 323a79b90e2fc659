#pragma once

#include <deque>
#include <memory>
#include <string_view>

#include "daemon/origin/connection.h"
#include "engine/io/timer.h"

namespace varve::origin {

// One worker's idle connections, bounded in number and in age.
class ConnectionPool {
 public:
  // Returns the newest quiet connection to `host`, or null. Whatever an origin sent past the end of
  // a response would pass for the next response, so such a connection is closed.
  std::unique_ptr<Connection> Take(std::string_view host);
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
