#pragma once

#include <deque>
#include <list>
#include <memory>
#include <mutex>
#include <optional>

#include "daemon/origin/connections/connection.h"
#include "daemon/origin/connections/resolver.h"
#include "engine/io/sync.h"

namespace varve::origin {

// Caps the connections to one origin, and keeps those that are idle for a while. Safe on any
// thread, so that a connection that one worker has opened can serve the others.
//
// A request reserves a place, and then takes an idle connection or opens one. When it is over, it
// may put the connection back, and it releases the place.
class ConnectionPool {
 public:
  explicit ConnectionPool(size_t max_connections) : max_connections_(max_connections) {}

  // Whether a quarter of the places, and at least one, would stay free if one more were reserved.
  bool HasPlaceToSpare();

  bool TryReserve();
  // Waits for a place, in order of arrival. False at `deadline`, or if it is cancelled.
  io::Task<bool> Reserve(io::Instant deadline, Cancellation& cancellation);
  void Release();

  // Returns the newest quiet connection to `host`. Whatever an origin sent past the end of a
  // response would pass for the next response, so such a connection is closed. If it returns null,
  // there is room for a new connection.
  std::unique_ptr<Connection> Take(std::string_view host, const Addresses& avoided);
  void Put(std::unique_ptr<Connection> connection, io::Instant now);

  // Closes the connections that have been idle too long. Returns when the next will be.
  std::optional<io::Instant> Expire(io::Instant now);

 private:
  struct Idle {
    std::unique_ptr<Connection> connection;
    io::Instant expiry;
  };
  struct Waiter {
    bool has_place = false;
    io::Condition changed;
  };

  const size_t max_connections_;
  std::mutex mutex_;
  size_t reserved_ = 0;
  std::list<Waiter*> waiters_;
  std::deque<Idle> idle_;  // Oldest first.
};

}  // namespace varve::origin
