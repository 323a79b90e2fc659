#pragma once

#include <chrono>

namespace varve {

using WallTime = std::chrono::system_clock::time_point;

// The time of day, which may jump. Timeouts use io::Loop::now() instead.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual WallTime Now() const = 0;
};

class SystemClock final : public Clock {
 public:
  WallTime Now() const override { return std::chrono::system_clock::now(); }
};

}  // namespace varve
