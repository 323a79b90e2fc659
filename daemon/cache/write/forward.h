#pragma once

#include <memory>
#include <set>

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/objects/observation.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/write/invalidation.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::cache {

class UploadKeeper;
class UploadTap;

// Takes one worker's requests that go to the origin as they are, with both bodies streamed.
class Forwarder {
 public:
  // `peers` may be null. Snapshots of the objects that writes erase take from `memory`. All the
  // arguments must outlive this.
  Forwarder(ObjectStore& store, FetchTable& fetches, const Observer& observer, UploadKeeper& keeper,
            Budget& memory, Counters& counters, Peers* peers)
      : store_(store),
        fetches_(fetches),
        observer_(observer),
        keeper_(keeper),
        memory_(memory),
        counters_(counters),
        peers_(peers) {}

  io::Task<> Pass(const RequestContext& context, http::CacheStatus status);

  // Erases the context's keys durably first, and keeps them out of the cache until the origin's
  // answer has ended. If it is a refusal, they are stored again. If the answer is lost, they stay
  // out for a grace period after this ends.
  io::Task<> Write(const RequestContext& context);

  // Cuts the grace periods short. Call it at shutdown, once the last Write has ended.
  io::Task<> Drain();

 private:
  // Null unless the request is a step of an upload, and uploads may be kept.
  std::unique_ptr<UploadTap> NewTap(const RequestContext& context,
                                    const Invalidation& invalidation);
  io::Task<> HoldThroughGrace(std::unique_ptr<Invalidation> invalidation);

  ObjectStore& store_;
  FetchTable& fetches_;
  const Observer& observer_;
  UploadKeeper& keeper_;
  Budget& memory_;
  Counters& counters_;
  Peers* const peers_;
  io::TaskGroup grace_periods_;
  std::set<io::Timer*> grace_timers_;
};

}  // namespace varve::cache
