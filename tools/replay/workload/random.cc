#include "tools/replay/workload/random.h"

#include <algorithm>
#include <cmath>

namespace varve::replay {

Zipf::Zipf(uint64_t count, double theta)
    : count_(static_cast<double>(count)),
      theta_(theta),
      least_area_(Area(1.5) - 1),
      most_area_(Area(count_ + 0.5)) {}

double Zipf::Area(double x) const {
  const double power = 1 - theta_;
  return power == 0 ? std::log(x) : std::expm1(power * std::log(x)) / power;
}

double Zipf::InverseArea(double area) const {
  const double power = 1 - theta_;
  return std::exp(power == 0 ? area : std::log1p(std::max(power * area, -1.0)) / power);
}

uint64_t Zipf::Draw(Random& random) const {
  for (;;) {
    const double area = least_area_ + random.Fraction() * (most_area_ - least_area_);
    const double x = InverseArea(area);
    const double rank = std::clamp(std::round(x), 1.0, count_);
    // The upper half of a rank's strip is always within its weight.
    if (x >= rank || area >= Area(rank + 0.5) - std::pow(rank, -theta_)) {
      return static_cast<uint64_t>(rank) - 1;
    }
  }
}

}  // namespace varve::replay
