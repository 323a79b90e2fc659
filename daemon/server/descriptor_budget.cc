#include "daemon/server/descriptor_budget.h"

#include <fmt/core.h>
#include <glog/logging.h>

#include <algorithm>
#include <string>

namespace varve::server {
namespace {

constexpr uint64_t kMaxKeptFromClients = 4096;
constexpr uint64_t kMaxKeptFromConnections = 1024;
// A ring, an epoll set, an eventfd and two listeners.
constexpr uint64_t kPerWorker = 5;
constexpr uint64_t kLeastBesideWorkers = 32;

}  // namespace

ConnectionLimits FitConnections(ConnectionLimits wanted, uint64_t descriptors) {
  const uint64_t for_clients = descriptors - std::min(descriptors / 4, kMaxKeptFromClients);
  const uint64_t for_both = descriptors - std::min(descriptors / 8, kMaxKeptFromConnections);
  const uint64_t clients = std::min(wanted.clients, for_clients);
  const uint64_t for_origin = std::max(for_both - clients, for_both / 2);
  return {.clients = clients, .origin = std::min(for_origin, wanted.origin)};
}

Status FitToDescriptors(Config& config, uint64_t limit) {
  const uint64_t for_workers = kPerWorker * config.threads;
  if (limit < for_workers + kLeastBesideWorkers) {
    return Status::InvalidArgument(
        fmt::format("--threads={} needs at least {} open files, but the limit is {}; raise it with "
                    "LimitNOFILE or ulimit -n",
                    config.threads, for_workers + kLeastBesideWorkers, limit));
  }
  const ConnectionLimits wanted = {config.http.max_connections, config.origin.max_connections};
  const ConnectionLimits fitted = FitConnections(wanted, limit - for_workers);
  const std::string reason = ", since the limit on open files is " + std::to_string(limit);
  config.http.max_connections = fitted.clients;
  if (fitted.clients < wanted.clients) {
    config.notices.push_back(
        fmt::format("taking at most {} connections{}", fitted.clients, reason));
  }
  if (fitted.origin < wanted.origin && IsLeftAtDefault("origin_connections")) {
    config.origin.max_connections = fitted.origin;
    config.notices.push_back(
        fmt::format("opening at most {} connections to the origin{}", fitted.origin, reason));
  } else if (fitted.origin < wanted.origin) {
    LOG(WARNING) << "descriptors may run out under load: only " << fitted.origin
                 << " of --origin_connections fit beside --max_connections" << reason;
  }
  // An early request may hold its connection until its turn, which another request must bring.
  config.http.max_early_requests =
      std::min(config.http.max_early_requests, config.origin.max_connections / 4);
  return {};
}

}  // namespace varve::server
