#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>

#include "engine/base/units.h"

namespace varve::admin {

// Each bucket's inclusive upper bound. One more bucket takes the rest.
inline constexpr auto kBucketBoundsUs = std::to_array<int64_t>(
    {10,      25,        50,        100,       250,        500,        1'000,
     2'500,   5'000,     10'000,    25'000,    50'000,     100'000,    250'000,
     500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000, 30'000'000, 60'000'000});

// The sum of some histograms, as one series of a metric.
struct Distribution {
  std::string_view metric;
  std::string_view help;
  std::string_view outcome;  // A label, if not empty.
  std::array<uint64_t, kBucketBoundsUs.size() + 1> counts{};
  double sum_seconds = 0;
};

// One thread records, and any may read. With a single writer a plain load and store will do, so
// recording takes no lock and no locked instruction.
class Histogram {
 public:
  void Record(Duration time) {
    size_t bucket = 0;
    while (bucket < kBucketBoundsUs.size() && time.count() > kBucketBoundsUs[bucket] * 1000) {
      ++bucket;
    }
    counts_[bucket].store(counts_[bucket].load(kRelaxed) + 1, kRelaxed);
    sum_ns_.store(sum_ns_.load(kRelaxed) + static_cast<double>(time.count()), kRelaxed);
  }

  void AddTo(Distribution& total) const {
    for (size_t i = 0; i < counts_.size(); ++i) total.counts[i] += counts_[i].load(kRelaxed);
    total.sum_seconds += sum_ns_.load(kRelaxed) / 1e9;
  }

 private:
  static constexpr std::memory_order kRelaxed = std::memory_order_relaxed;

  std::atomic<double> sum_ns_ = 0;  // Many slow downloads would overflow an integer.
  std::array<std::atomic<uint64_t>, kBucketBoundsUs.size() + 1> counts_{};
};

}  // namespace varve::admin
