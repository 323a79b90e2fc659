#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <optional>

#include "engine/base/units.h"

namespace varve::origin {

// The 95th percentile of the latest latencies. Safe on any thread, and takes no lock. Threads that
// race may leave a slightly older estimate in place.
class LatencyWindow {
 public:
  static constexpr size_t kSamples = 256;
  static constexpr size_t kMinSamples = 10;

  void Add(Duration latency);
  // Empty until there are kMinSamples. It always leaves out the three slowest, so that a few early
  // stragglers do not pass for the norm.
  std::optional<Duration> Percentile95() const;

 private:
  void Estimate(size_t count);

  std::array<std::atomic<Duration::rep>, kSamples> samples_{};
  std::atomic<size_t> added_ = 0;
  std::atomic<Duration::rep> estimate_ = -1;
};

}  // namespace varve::origin
