#pragma once

#include <cstdint>
#include <vector>

#include "engine/base/units.h"

namespace varve::replay {

// Latencies, each kept to within 0.8%.
class Histogram {
 public:
  void Add(Duration latency);
  void Merge(const Histogram& other);

  uint64_t count() const { return count_; }
  Duration max() const { return max_; }
  Duration Mean() const { return count_ == 0 ? Duration() : sum_ / static_cast<int64_t>(count_); }
  // The least latency that `percent` of all do not exceed.
  Duration Percentile(double percent) const;

 private:
  std::vector<uint64_t> buckets_;
  uint64_t count_ = 0;
  Duration sum_{};
  Duration max_{};
};

}  // namespace varve::replay
