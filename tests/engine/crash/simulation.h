#pragma once

#include <cstdint>
#include <string>

#include "tests/engine/crash/world.h"

namespace varve::testing {

enum class Checkpoint { kModel, kRocksDb };

struct Outcome {
  std::string violation;  // The first broken promise; empty if there was none.
  uint64_t power_cuts = 0;
  uint64_t cuts_in_recovery = 0;
  uint64_t values_checked = 0;
  uint64_t reinsertions = 0;
  uint64_t faults = 0;
  uint64_t digest = 0;  // Of all that was read, and when.
};

// Runs a store through several lives on a flaky device and database, with clients that put, get
// and erase, and holds what they see against a plain model. The seed decides everything.
Outcome Simulate(uint64_t seed, Checkpoint checkpoint, Sabotage sabotage = Sabotage::kNone);

}  // namespace varve::testing
