// Seeded random numbers that are the same with every compiler and standard library.
#pragma once

#include <cstdint>
#include <vector>

#include "tools/replay/workload/object.h"

namespace varve::replay {

// From 0 up to but not including 1.
constexpr double ToFraction(uint64_t bits) { return static_cast<double>(bits >> 11) * 0x1p-53; }

// The share at `fraction` of the way through shares whose `percent` add up to 100.
template <typename Share>
const Share& PickShare(const std::vector<Share>& shares, double fraction) {
  double point = fraction * 100;
  for (const Share& share : shares) {
    point -= share.percent;
    if (point < 0) return share;
  }
  return shares.back();
}

class Random {
 public:
  explicit Random(uint64_t seed) : state_(Scramble(seed)) {}

  uint64_t Bits() { return Scramble(state_ += 0x9e3779b97f4a7c15); }
  double Fraction() { return ToFraction(Bits()); }
  uint64_t Below(uint64_t bound) { return (static_cast<__uint128_t>(Bits()) * bound) >> 64; }
  bool Chance(double percent) { return percent > 0 && Fraction() * 100 < percent; }

 private:
  uint64_t state_;
};

// Ranks from 0 to count - 1, of which rank r has a weight of (r + 1) ^ -theta. It uses Hörmann and
// Derflinger's rejection-inversion, which needs no table and so suits any count.
class Zipf {
 public:
  Zipf(uint64_t count, double theta);
  uint64_t Draw(Random& random) const;

 private:
  // The integral of the weight from 1 to x, and its inverse.
  double Area(double x) const;
  double InverseArea(double area) const;

  double count_;
  double theta_;
  double least_area_;
  double most_area_;
};

}  // namespace varve::replay
