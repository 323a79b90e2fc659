#pragma once

#include "daemon/cache/counters.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/write/invalidation.h"

namespace varve::cache {

// Keeps the cache and its peers from going back behind what a client is about to be shown. Await
// its tasks before the client has the answer. Safe on any thread.
class Observer {
 public:
  // `peers` may be null. All three must outlive this.
  Observer(ObjectStore& store, Counters& counters, Peers* peers)
      : store_(store), counters_(counters), peers_(peers) {}

  // For an answer that is relayed.
  io::Task<> Observe(OriginId origin, Observation observation) const;
  // For the answer to a fetch. Gives whether it ended an older copy here.
  io::Task<bool> Observe(const WritePermit& permit, const Sighting& sighting) const;

 private:
  ObjectStore& store_;
  Counters& counters_;
  Peers* const peers_;
};

}  // namespace varve::cache
