// Shares the limit on open files among clients, the origin and the rest of the daemon.
#pragma once

#include <cstdint>

namespace varve::server {

struct ConnectionLimits {
  bool operator==(const ConnectionLimits&) const = default;

  uint64_t clients = 0;
  uint64_t origin = 0;
};

// Lowers `wanted` until all its connections can be open at once, with descriptors to spare for the
// store, the workers and the admin port. The origin gets what the clients leave, and at least one.
ConnectionLimits FitConnections(ConnectionLimits wanted, uint64_t descriptors);

}  // namespace varve::server
