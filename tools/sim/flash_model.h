#pragma once

#include <cstdint>

#include "daemon/cache/rules/blocks.h"
#include "engine/base/units.h"
#include "index/policy_options.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

// The smallest cache whose segments have two blocks.
inline constexpr uint64_t kMinFlashCacheBytes = kMiB;

struct FlashOptions {
  uint64_t segment_bytes = 16 * kMiB;
  uint64_t chunk_bytes = kMiB;
  uint64_t block_bytes = cache::kDefaultBlockBytes;  // 0 stores ranges in whole chunks.
  // The bytes taken by a record's header, key and response headers.
  uint32_t record_overhead_bytes = 200;
  // Below 1, each miss is offered to the policy with this probability: the baseline against which
  // a write budget is judged.
  double admit_share = 1;
};

// Runs the daemon's policy code over segments. As in the daemon, an object of up to one chunk is
// one record, and a larger one a head and chunks that are cached each on its own. A small range
// of either is cached in blocks beside a head. Nothing is fetched on a guess.
Tally RunFlashModel(const Workload& workload, Timeline timeline, uint64_t cache_bytes,
                    const index::PolicyOptions& policy, const FlashOptions& options);

}  // namespace varve::sim
