// Shares the limit on open files among clients, the origin and the rest of the daemon.
#pragma once

#include <cstdint>

#include "daemon/server/config.h"

namespace varve::server {

struct ConnectionLimits {
  bool operator==(const ConnectionLimits&) const = default;

  uint64_t clients = 0;
  uint64_t origin = 0;
};

// Lowers `wanted` to fit, with descriptors to spare for the store and the admin port. The origin
// gets what the clients leave, but at least half, since each client may be waiting for a miss.
ConnectionLimits FitConnections(ConnectionLimits wanted, uint64_t descriptors);

// Fits the caps on connections to what the workers leave of `limit`, and adds a notice for each cap
// that it lowers. Fails if they leave too little to start with.
Status FitToDescriptors(Config& config, uint64_t limit);

}  // namespace varve::server
