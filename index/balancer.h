#pragma once

#include <cstdint>

#include "index/ghost.h"
#include "index/rules.h"
#include "index/types.h"

namespace varve::index {

// Moves the boundary between the small and the main queue in favour of the queue that would gain
// more from extra space. Each queue has a ghost of its latest evictions; a miss that is found there
// would have been a hit in a larger queue. Not thread-safe.
class Balancer {
 public:
  Balancer(uint64_t cache_bytes, const Rules& rules);

  double small_share() const { return small_share_; }
  void SetSmallShare(double share);

  // Sets the sampling rate for a cache that holds that many records.
  void FitTo(uint64_t records);
  void Evicted(Hash hash, uint32_t size_bytes, Queue from);
  void Missed(Hash hash, uint32_t size_bytes);

  uint64_t memory_bytes() const { return left_small_.memory_bytes() + left_main_.memory_bytes(); }

 private:
  bool Samples(Hash hash) const;

  const bool enabled_;
  const double cache_bytes_;
  double small_share_;
  uint32_t one_in_ = 1;  // A power of two.
  Ghost left_small_;
  Ghost left_main_;
};

}  // namespace varve::index
