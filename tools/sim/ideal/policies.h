// The policies of the ideal model. docs/policies.md defines them.
#pragma once

#include <cstdint>
#include <memory>

#include "index/rules.h"
#include "tools/sim/ideal/lists.h"
#include "tools/sim/ideal/policy.h"

namespace varve::sim {

// CacheLib's options for its LRU.
struct LruOptions {
  uint32_t ip_spec = 0;        // New objects enter 1/2^n of the way from the tail.
  double refresh_seconds = 0;  // No promotion within this long of the last.
  bool update_on_read = true;
  bool update_on_write =
      false;  // A write then keeps and promotes an object, instead of erasing it.
};

std::unique_ptr<Policy> MakeOneQueue(const Room& room, Discipline discipline);
std::unique_ptr<Policy> MakeLru(const Room& room, const LruOptions& options);
std::unique_ptr<Policy> MakeLru2q(const Room& room);
std::unique_ptr<Policy> MakeSlru(const Room& room);
// `discipline` is LRU as published.
std::unique_ptr<Policy> MakeTwoq(const Room& room, Discipline discipline);
std::unique_ptr<Policy> MakeArc(const Room& room, Discipline discipline);
std::unique_ptr<Policy> MakeTinyLfu(const Room& room, double window_share, uint64_t mean_bytes);
std::unique_ptr<Policy> MakeBelady(const Room& room, const Workload& workload);

// A small FIFO and a ghost in front of `main`, which has the room that the small queue leaves.
std::unique_ptr<Policy> MakeQuickDemotion(const Room& room, const index::Rules& rules,
                                          std::unique_ptr<Policy> main);
// A small FIFO and a ghost in front of CLOCK, driven by the daemon's own AdmissionPolicy.
std::unique_ptr<Policy> MakeTuned(const Room& room, const index::Rules& rules);

}  // namespace varve::sim
