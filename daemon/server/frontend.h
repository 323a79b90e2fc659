#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/admin/access_line.h"
#include "daemon/admin/stat.h"
#include "daemon/cache/cache.h"
#include "daemon/origin/origin.h"

namespace varve::server {

// All that depends on --origin_type. One serves every worker, and outlives what it makes. Making
// it only reads and checks files, since --check_config does so too.
class Frontend {
 public:
  virtual ~Frontend() = default;

  // On the main thread, before the engine opens. A failure stops the daemon.
  virtual Status Start() { return {}; }
  // On the main thread, before any handler is made. The cache outlives the handlers.
  virtual void SetCache(cache::Cache& /*cache*/) {}
  // On the main thread, before SetCache, if clients can come by both http and https.
  virtual void ExpectBothSchemes() {}
  // On the main thread, at SIGHUP. After a failure what was in force must stay so.
  virtual Status Reload() { return {}; }

  // Gives what signs one worker's requests to the origin, or null if they go unsigned.
  virtual std::unique_ptr<origin::Origin> NewSigner(origin::Origin& /*client*/) { return nullptr; }
  // Gives what checks one worker's clients, chooses each request's origin and hands it to `cache`.
  virtual std::unique_ptr<http::Handler> NewHandler(cache::Handler& cache,
                                                    const cache::Upstream& upstream) = 0;

  // The cache's key for the path of a purge, which starts with "/" and has been decoded once.
  virtual Result<std::string> PurgeKey(std::string_view path) const = 0;
  // The start of the cache's keys for the paths that start with `prefix`.
  virtual Result<std::string> PurgePrefix(std::string_view prefix) const {
    return PurgeKey(prefix);
  }
  // On any thread: a request's object as the access log names it, with no secret.
  virtual std::string LoggedObject(std::string_view /*host*/, std::string_view target) const {
    return admin::HideQuery(target);
  }
  virtual void AddStats(std::vector<admin::StatGroup>& /*groups*/) const {}
};

std::unique_ptr<Frontend> NewHttpFrontend(http::IpNetworks trusted_proxies);

}  // namespace varve::server
