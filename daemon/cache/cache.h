// The HTTP cache: everything between a parsed request and the engine and origin.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "daemon/cache/objects/inspection.h"
#include "daemon/cache/options.h"
#include "daemon/cache/request_context.h"
#include "daemon/http/exchange.h"
#include "daemon/origin/origin.h"
#include "engine/base/clock.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve {
class Engine;
}

namespace varve::cache {

class Fence;
class Siblings;
struct Shared;
struct Worker;

// Counts run from the start. Each request counts in one of the first six.
struct Stats {
  uint64_t hits = 0;           // Begun with no request to the origin.
  uint64_t misses = 0;         // Nothing usable was stored.
  uint64_t partial_hits = 0;   // Some of the chunks were.
  uint64_t revalidations = 0;  // The origin was asked about a stored response.
  uint64_t passes = 0;         // Forwarded with no look at the cache.
  uint64_t writes = 0;

  uint64_t hit_bytes = 0;   // Body bytes sent for hits,
  uint64_t miss_bytes = 0;  // and for all other requests.
  uint64_t collapsed = 0;   // Requests that joined another's fill.
  uint64_t stale_served = 0;
  uint64_t not_modified = 0;  // Revalidations that kept the stored body.
  uint64_t uncacheable = 0;   // Responses that could not be stored.
  uint64_t purges = 0;
  uint64_t changed_objects = 0;  // Found changed or gone while a chunk was fetched.
  uint64_t resumed_fills = 0;
  uint64_t unbuffered_reads = 0;  // Served straight from the origin, for want of a fill.
  uint64_t aborted_responses = 0;

  // Levels.
  uint64_t fill_buffer_bytes = 0;
  uint64_t active_keys = 0;  // Keys with a fill or a write under way.
};

// What all workers share. Safe on any thread. It must outlive its handlers, and `engine` and
// `clock` must outlive it.
class Cache {
 public:
  // Objects stored under another `origin_id`, such as the origin's type and URL, are never seen.
  Cache(Engine& engine, const Clock& clock, std::string_view origin_id, const Options& options);
  ~Cache();

  // Durably removes the object with this RequestContext::key, in all its variants, and keeps fills
  // under way from storing it. `key` must live until the task ends.
  io::Task<Status> Purge(std::string_view key);
  // The same for every object whose key begins with `prefix`.
  io::Task<Status> PurgePrefix(std::string_view prefix);

  // Counts nothing, fetches nothing and sways no eviction. `headers` select among the variants of
  // Vary. Both arguments must live until the task ends.
  io::Task<Inspection> Inspect(std::string_view key, http::HeaderView headers);

  Stats stats() const;

  // From now on writes and purges are passed on to `siblings`, and a purge that they have not
  // confirmed fails with kUnavailable, although it is done here. Call it while no request is
  // served.
  void set_siblings(Siblings* siblings);
  // For what siblings pass on, which goes no further.
  std::unique_ptr<Fence> NewFence();

 private:
  friend class Handler;
  std::unique_ptr<Shared> shared_;
};

// One worker's way into the cache. `origin` must outlive it.
class Handler final : public http::Handler {
 public:
  Handler(Cache& cache, origin::Origin& origin);
  ~Handler() override;

  // Serves a request as plain HTTP.
  io::Task<> Handle(http::Exchange& exchange) override;
  // Serves context.exchange() as the context says.
  io::Task<> Serve(const RequestContext& context);

  io::Task<> Drain() override;

 private:
  std::unique_ptr<Worker> worker_;
};

}  // namespace varve::cache
