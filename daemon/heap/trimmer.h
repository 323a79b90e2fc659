// Holds the heap under a ceiling.
//
// What is allocated is bounded elsewhere, but a heap also holds free memory. That grows when the
// sizes of objects change: the few small ones that are left keep their pages from holding large
// ones. So the trimmer gives whole free pages back, and evicts from the RAM tier to empty the rest.
#pragma once

#include <cstdint>

#include "daemon/heap/heap.h"
#include "engine/engine.h"
#include "engine/io/timer.h"

namespace varve::heap {

struct TrimLimits {
  uint64_t ceiling_bytes = 0;   // For the whole heap.
  uint64_t ram_tier_bytes = 0;  // The tier's full size.
};

struct TrimPlan {
  uint64_t release_bytes = 0;
  uint64_t ram_tier_bytes = 0;

  bool operator==(const TrimPlan&) const = default;
};

// The RAM tier, which holds `held_bytes`, may grow by the room under the ceiling and must shrink by
// the excess. But it loses no more than is stranded, so a flood of connections does not empty it.
TrimPlan PlanTrim(const Usage& usage, const TrimLimits& limits, uint64_t held_bytes);

// While it lives, the current loop acts on PlanTrim ten times a second.
class Trimmer {
 public:
  Trimmer(Engine& engine, TrimLimits limits);

 private:
  void Tick();

  Engine& engine_;
  const TrimLimits limits_;
  bool has_shrunk_ram_tier_ = false;
  io::Timer timer_{[this] { Tick(); }};
};

}  // namespace varve::heap
