#pragma once

#include <chrono>

#include "engine/io/loop.h"

namespace varve::http {

// Keeps a fault that repeats from flooding the log. It is used on one thread.
class LogLimit {
 public:
  bool Allows() {
    const io::Instant now = io::Loop::Current().now();
    if (now < next_) return false;
    next_ = now + std::chrono::seconds(5);
    return true;
  }

 private:
  io::Instant next_;
};

}  // namespace varve::http
