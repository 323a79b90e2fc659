#pragma once

#include <algorithm>
#include <cstdint>

namespace varve::index {

// A token bucket for flash writes: time adds to the balance and writes take from it. It starts
// empty, so writes never run ahead of the rate by more than one reclaim's worth.
class WriteBudget {
 public:
  // A rate of 0 is no limit.
  WriteBudget(double bytes_per_second, double window_seconds, uint64_t cache_bytes)
      : rate_(bytes_per_second),
        max_balance_(bytes_per_second * window_seconds),
        max_reserve_(std::min(max_balance_ / 2, static_cast<double>(cache_bytes))) {}

  void Elapse(double seconds) {
    const double income = rate_ * std::max(seconds, 0.0);
    earned_ += income;
    balance_ = std::min(balance_ + income, max_balance_);
  }

  void Wrote(uint64_t bytes) { balance_ -= static_cast<double>(bytes); }

  bool limited() const { return rate_ > 0; }
  bool spent() const { return limited() && balance_ < 0; }

  // Pressure is 0 while the balance is ample, and rises to 1 as the reserve is used up. The reserve
  // lets the policy save for the writes that matter, and is a small part of all that was earned.
  double pressure() const {
    if (!limited()) return 0;
    const double reserve = std::max(1.0, std::min(max_reserve_, earned_ * kReserveShare));
    return std::clamp(1 - balance_ / reserve, 0.0, 1.0);
  }

 private:
  static constexpr double kReserveShare = 0.01;

  const double rate_;
  const double max_balance_;
  const double max_reserve_;
  double earned_ = 0;
  double balance_ = 0;
};

}  // namespace varve::index
