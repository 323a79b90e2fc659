#include "tools/replay/report/histogram.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace varve::replay {
namespace {

// Each power of two is cut into 2^kStepBits buckets.
constexpr int kStepBits = 6;

size_t BucketOf(uint64_t ns) {
  const int shift = std::max(static_cast<int>(std::bit_width(ns)) - kStepBits - 1, 0);
  return (static_cast<size_t>(shift) << kStepBits) + (ns >> shift);
}

Duration MiddleOf(size_t bucket) {
  const size_t shift = std::max<size_t>(bucket >> kStepBits, 1) - 1;
  return Duration(((bucket - (shift << kStepBits)) << shift) + (size_t{1} << shift) / 2);
}

}  // namespace

void Histogram::Add(Duration latency) {
  latency = std::max(latency, Duration::zero());
  const size_t bucket = BucketOf(latency.count());
  if (bucket >= buckets_.size()) buckets_.resize(bucket + 1);
  ++buckets_[bucket];
  ++count_;
  sum_ += latency;
  max_ = std::max(max_, latency);
}

void Histogram::Merge(const Histogram& other) {
  buckets_.resize(std::max(buckets_.size(), other.buckets_.size()));
  for (size_t i = 0; i < other.buckets_.size(); ++i) buckets_[i] += other.buckets_[i];
  count_ += other.count_;
  sum_ += other.sum_;
  max_ = std::max(max_, other.max_);
}

Duration Histogram::Percentile(double percent) const {
  const double rank = std::max(std::ceil(percent * static_cast<double>(count_) / 100), 1.0);
  uint64_t seen = 0;
  for (size_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    seen += buckets_[bucket];
    if (static_cast<double>(seen) >= rank) return std::min(MiddleOf(bucket), max_);
  }
  return max_;
}

}  // namespace varve::replay
