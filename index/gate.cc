#include "index/gate.h"

#include <algorithm>

namespace varve::index {

Gate::Gate(const Geometry& geometry, const PolicyOptions& options, const Rules& rules)
    : rules_(rules),
      cache_bytes_(static_cast<double>(geometry.capacity_bytes())),
      probation_in_ram_(options.probation_in_ram),
      budget_(options.write_budget_bytes_per_second, options.write_budget_window_seconds,
              geometry.capacity_bytes()),
      probation_bytes_(probation_in_ram_ || budget_.limited()
                           ? static_cast<double>(options.ram_bytes) * options.probation_share
                           : 0),
      uses_ghost_(rules.ghost_reach > 0 &&
                  (rules.order == Order::kTwoQueues || probation_in_ram_ || budget_.limited())),
      ghost_(rules.ghost_reach * cache_bytes_) {}

Route Gate::Admit(Hash hash, uint32_t size_bytes, uint8_t hits, bool flash_has_filled) {
  Observe(size_bytes);
  if (budget_.spent()) return Refuse(hash, size_bytes);
  const uint8_t counted = rules_.burst_window > 0 ? 0 : hits;
  if (ghost_.Take(hash)) return {.lane = Lane::kMain, .hits = counted};
  if ((probation_in_ram_ && flash_has_filled) || budget_.pressure() > 0) {
    return Refuse(hash, size_bytes);
  }
  return {.lane = rules_.order == Order::kTwoQueues ? Lane::kSmall : Lane::kMain, .hits = counted};
}

Route Gate::LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits) {
  if (!budget_.spent() && Promotes(size_bytes, hits)) return {.lane = Lane::kMain};
  Remember(hash, size_bytes);
  return {.to = Route::To::kNowhere};
}

bool Gate::Promotes(uint32_t size_bytes, uint8_t hits) const {
  return hits >= HitsToPromote(rules_, RelativeSize(size_bytes));
}

void Gate::Remember(Hash hash, uint32_t size_bytes) {
  if (uses_ghost_) ghost_.Add(hash, size_bytes, GhostReach(rules_, RelativeSize(size_bytes)));
}

void Gate::RestoreMeanSize(double bytes) {
  mean_size_bytes_ = bytes;
  observed_records_ = bytes > 0 ? cache_bytes_ / bytes : 0;
}

// The mean runs over about a cache's worth of records.
void Gate::Observe(uint32_t size_bytes) {
  if (observed_records_ * mean_size_bytes_ < cache_bytes_) {
    ++observed_records_;
  } else {
    observed_records_ = std::max(1.0, cache_bytes_ / mean_size_bytes_);
  }
  mean_size_bytes_ += (size_bytes - mean_size_bytes_) / observed_records_;
}

double Gate::RelativeSize(uint32_t size_bytes) const {
  return mean_size_bytes_ > 0 ? size_bytes / mean_size_bytes_ : 1;
}

Route Gate::Refuse(Hash hash, uint32_t size_bytes) {
  if (size_bytes <= probation_bytes_) return {.to = Route::To::kProbation};
  Remember(hash, size_bytes);
  return {.to = Route::To::kNowhere};
}

}  // namespace varve::index
