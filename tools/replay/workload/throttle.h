#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "engine/io/timer.h"

namespace varve::replay {

// Holds one transfer to a rate, counted from construction. A rate of 0 is no limit.
class Throttle {
 public:
  explicit Throttle(uint64_t bytes_per_second)
      : bytes_per_second_(bytes_per_second), due_(io::Loop::Current().now()) {}

  bool is_on() const { return bytes_per_second_ != 0; }

  // At most `most` bytes, and few enough for a slow transfer to flow evenly.
  size_t PieceBytes(size_t most) const {
    return is_on() ? std::clamp<size_t>(bytes_per_second_ / 50, 1, most) : most;
  }

  // How long to wait once `bytes` more have been moved.
  Duration Spend(uint64_t bytes) {
    // A stall earns only as much of a burst as makes up for late timers.
    const io::Instant now = io::Loop::Current().now();
    due_ = std::max(due_, now - std::chrono::milliseconds(20)) +
           Duration(bytes * 1'000'000'000 / bytes_per_second_);
    return due_ - now;
  }

 private:
  uint64_t bytes_per_second_;
  io::Instant due_;
};

}  // namespace varve::replay
