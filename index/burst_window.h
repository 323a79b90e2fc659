#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <deque>
#include <vector>

#include "index/types.h"

namespace varve::index {

// Tracks the segments whose records are so new that a hit is probably part of the burst that
// brought them in, and predicts no reuse. Time is measured in bytes missed.
class BurstWindow {
 public:
  BurstWindow(const Geometry& geometry, double share)
      : young_(geometry.segment_count),
        window_bytes_(share * static_cast<double>(geometry.capacity_bytes())),
        // At the seal a segment's records are already half a segment old on average.
        wait_bytes_(window_bytes_ - std::min<uint64_t>(window_bytes_, geometry.segment_bytes / 2)) {
  }

  // Whether `segment` is within the window. Safe on any thread.
  bool Covers(SegmentId segment) const {
    return young_[static_cast<uint32_t>(segment)].load(std::memory_order_relaxed);
  }

  // The remaining methods are for the thread that owns the index.

  void Opened(SegmentId segment, Lane lane) {
    Set(segment, lane == Lane::kSmall && window_bytes_ > 0);
  }

  void Sealed(SegmentId segment) {
    if (Covers(segment)) ageing_.push_back({segment, missed_bytes_ + wait_bytes_});
  }

  void Missed(uint32_t bytes) {
    missed_bytes_ += bytes;
    for (; !ageing_.empty() && ageing_.front().until <= missed_bytes_; ageing_.pop_front()) {
      Set(ageing_.front().segment, false);
    }
  }

 private:
  struct Ageing {
    SegmentId segment;
    uint64_t until;
  };

  void Set(SegmentId segment, bool young) {
    young_[static_cast<uint32_t>(segment)].store(young, std::memory_order_relaxed);
  }

  std::vector<std::atomic<bool>> young_;
  const uint64_t window_bytes_;
  const uint64_t wait_bytes_;
  alignas(64) uint64_t missed_bytes_ = 0;  // Off the cache line that readers use.
  std::deque<Ageing> ageing_;
};

}  // namespace varve::index
