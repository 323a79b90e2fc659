#pragma once

#include <cstdint>

#include "index/ghost.h"
#include "index/rules.h"
#include "index/types.h"

namespace varve::index {

// Moves the boundary between the small and the main queue toward the one that would gain more
// from room. For each it remembers what left last; a miss on that is a hit that more room would
// have given. For one thread.
class Balancer {
 public:
  Balancer(uint64_t cache_bytes, const Rules& rules);

  double small_share() const { return small_share_; }
  void SetSmallShare(double share);

  // The number of records in the cache, from which follows how many to sample.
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
