#pragma once

#include <cstdint>
#include <vector>

#include "tools/sim/workload/workload.h"

namespace varve::sim {

// What a trace looks like to a cache. Counts are estimates when the workload is sampled.
struct Summary {
  struct Percentile {
    int percent = 0;
    uint64_t size_bytes = 0;
  };

  // The trace is cut into windows that each hold `object_share` of its objects.
  struct Window {
    double object_share = 0;
    double mean_reads = 0;
    double one_hit_wonder_ratio = 0;  // The share of a window's objects that it reads just once.
  };

  uint64_t objects = 0;  // Counts only objects that are read.
  std::vector<Percentile> object_sizes;
  std::vector<Window> windows;
};

Summary Summarize(const Workload& workload);

}  // namespace varve::sim
