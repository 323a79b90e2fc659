#include "daemon/server/descriptor_budget.h"

#include <algorithm>

namespace varve::server {
namespace {

constexpr uint64_t kMaxKeptFromClients = 4096;
constexpr uint64_t kMaxKeptFromConnections = 1024;

}  // namespace

ConnectionLimits FitConnections(ConnectionLimits wanted, uint64_t descriptors) {
  const uint64_t for_clients = descriptors - std::min(descriptors / 4, kMaxKeptFromClients);
  const uint64_t for_both = descriptors - std::min(descriptors / 8, kMaxKeptFromConnections);
  const uint64_t clients = std::min(wanted.clients, for_clients);
  return {.clients = clients, .origin = std::clamp<uint64_t>(for_both - clients, 1, wanted.origin)};
}

}  // namespace varve::server
