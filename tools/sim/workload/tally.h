#pragma once

#include <cstdint>

#include "tools/sim/workload/workload.h"

namespace varve::sim {

// What a model counts, from a cold start.
struct Tally {
  uint64_t misses = 0;        // Reads that needed the origin for any of their bytes.
  uint64_t missed_bytes = 0;  // Of the bytes that were asked for.
  uint64_t flash_write_bytes = 0;
};

// The time in a run: the trace's own, or evenly spaced reads where a rate is given.
class Timeline {
 public:
  // A rate of 0 takes the trace's times.
  Timeline(const Workload& workload, double reads_per_second)
      : step_seconds_(reads_per_second > 0 ? 1 / (reads_per_second * workload.sample_rate()) : 0) {}

  // The time of a read. To be called once for each, in order.
  double SecondsAt(const Event& read) {
    return step_seconds_ > 0 ? static_cast<double>(++reads_) * step_seconds_
                             : static_cast<double>(read.time_ms) / 1000;
  }

 private:
  double step_seconds_;
  uint64_t reads_ = 0;
};

}  // namespace varve::sim
