#include "index/admission_policy.h"

#include <algorithm>
#include <cstring>

#include "index/table/layout.h"

namespace varve::index {
namespace {

// The start of the saved state, in little-endian words. The ghost follows it.
struct AdmissionHead {
  uint64_t mean_size_bytes = 0;
  uint64_t small_share_ppm = 0;  // 0 if it was not learnt.
};

}  // namespace

AdmissionPolicy::AdmissionPolicy(uint64_t cache_bytes, const PolicyOptions& options,
                                 const Rules& rules)
    : rules_(rules),
      cache_bytes_(static_cast<double>(cache_bytes)),
      probation_in_ram_(options.probation_in_ram),
      budget_(options.write_budget_bytes_per_second, options.write_budget_window_seconds,
              cache_bytes),
      probation_bytes_(probation_in_ram_ || budget_.limited()
                           ? static_cast<double>(options.ram_bytes) * options.probation_share
                           : 0),
      uses_ghost_(rules.ghost_reach > 0 &&
                  (rules.order == Order::kTwoQueues || probation_in_ram_ || budget_.limited())),
      ghost_(rules.ghost_reach * cache_bytes_),
      balancer_(cache_bytes, rules) {}

Placement AdmissionPolicy::Admit(Hash hash, uint32_t size_bytes, uint8_t hits,
                                 bool flash_has_filled) {
  if (rules_.size_aware || budget_.limited()) Observe(size_bytes);
  balancer_.Missed(hash, size_bytes);
  const uint8_t counted = rules_.burst_window > 0 ? 0 : hits;
  if (ghost_.Take(hash)) {
    if (budget_.spent()) return Refuse(hash, size_bytes);
    return {.lane = Lane::kMain, .hits = counted};
  }
  if ((probation_in_ram_ && flash_has_filled) || budget_.pressure() > 0) {
    return Refuse(hash, size_bytes);
  }
  return {.lane = rules_.order == Order::kTwoQueues ? Lane::kSmall : Lane::kMain, .hits = counted};
}

Placement AdmissionPolicy::LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits) {
  if (Promotes(size_bytes, hits) && !budget_.spent()) return {.lane = Lane::kMain};
  Remember(hash, size_bytes);
  return {.to = Placement::To::kNowhere};
}

bool AdmissionPolicy::Promotes(uint32_t size_bytes, uint8_t hits) const {
  return hits >= HitsToPromote(rules_, RelativeSize(size_bytes));
}

void AdmissionPolicy::Evicted(Hash hash, uint32_t size_bytes, Queue from) {
  balancer_.Evicted(hash, size_bytes, from);
  if (from == Queue::kSmall || rules_.size_aware) Remember(hash, size_bytes);
}

// Under pressure little enters the small queue, and it must not hold its room with stale records.
double AdmissionPolicy::small_share() const {
  return balancer_.small_share() * std::max(0.0, 1 - 2 * budget_.pressure());
}

void AdmissionPolicy::FitTo(uint64_t records, bool flash_has_filled) {
  // The ghost waits until it is needed, when the number of records is best known.
  if (!flash_has_filled && !budget_.limited()) return;
  if (!flash_has_filled && mean_size_bytes_ > 0) {
    // A budget turns records away long before flash is full, and the ghost must keep up with them.
    records = std::max(records, std::min<uint64_t>(3 * ghosts(), cache_bytes_ / mean_size_bytes_));
  }
  if (uses_ghost_) ghost_.FitTo(records);
  balancer_.FitTo(records);
}

void AdmissionPolicy::AppendState(std::string& out) const {
  const AdmissionHead head{
      static_cast<uint64_t>(mean_size_bytes_),
      static_cast<uint64_t>(rules_.adaptive ? balancer_.small_share() * 1e6 : 0)};
  out.append(reinterpret_cast<const char*>(&head), sizeof head);
  ghost_.AppendTo(out);
}

bool AdmissionPolicy::LoadState(std::string_view state) {
  AdmissionHead head;
  if (state.size() < sizeof head) return false;
  std::memcpy(&head, state.data(), sizeof head);
  Ghost unused(0);
  if (head.mean_size_bytes > kMaxRecordBytes ||
      !(uses_ghost_ ? ghost_ : unused).Load(state.substr(sizeof head))) {
    return false;
  }
  mean_size_bytes_ = static_cast<double>(head.mean_size_bytes);
  observed_records_ = mean_size_bytes_ > 0 ? cache_bytes_ / mean_size_bytes_ : 0;
  if (head.small_share_ppm > 0) {
    balancer_.SetSmallShare(static_cast<double>(head.small_share_ppm) / 1e6);
  }
  return true;
}

// The mean runs over about a cache's worth of records.
void AdmissionPolicy::Observe(uint32_t size_bytes) {
  if (observed_records_ * mean_size_bytes_ < cache_bytes_) {
    ++observed_records_;
  } else {
    observed_records_ = std::max(1.0, cache_bytes_ / mean_size_bytes_);
  }
  mean_size_bytes_ += (size_bytes - mean_size_bytes_) / observed_records_;
}

double AdmissionPolicy::RelativeSize(uint32_t size_bytes) const {
  return mean_size_bytes_ > 0 ? size_bytes / mean_size_bytes_ : 1;
}

void AdmissionPolicy::Remember(Hash hash, uint32_t size_bytes) {
  if (uses_ghost_) ghost_.Add(hash, size_bytes, GhostReach(rules_, RelativeSize(size_bytes)));
}

Placement AdmissionPolicy::Refuse(Hash hash, uint32_t size_bytes) {
  if (size_bytes <= probation_bytes_) return {.to = Placement::To::kProbation};
  Remember(hash, size_bytes);
  return {.to = Placement::To::kNowhere};
}

}  // namespace varve::index
