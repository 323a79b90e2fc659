#include "index/balancer.h"

#include <algorithm>
#include <bit>

namespace varve::index {
namespace {

// How far back each queue's evictions are remembered, as a share of the cache. The longer reach
// favours the main queue, which causes fewer writes.
constexpr double kSmallReach = 0.07;
constexpr double kMainReach = 0.14;
// The bytes by which the boundary moves for each byte missed.
constexpr double kGain = 4;
constexpr double kLeastShare = 0.03;
constexpr double kMostShare = 0.9;
constexpr uint64_t kSampledRecords = 8192;

}  // namespace

Balancer::Balancer(uint64_t cache_bytes, const Rules& rules)
    : enabled_(rules.adaptive),
      cache_bytes_(static_cast<double>(cache_bytes)),
      small_share_(rules.small_share),
      left_small_(kSmallReach * cache_bytes_),
      left_main_(kMainReach * cache_bytes_) {}

void Balancer::SetSmallShare(double share) {
  if (enabled_) small_share_ = std::clamp(share, kLeastShare, kMostShare);
}

void Balancer::FitTo(uint64_t records) {
  if (!enabled_) return;
  one_in_ = std::bit_floor(std::clamp<uint64_t>(records / kSampledRecords, 1, 1 << 24));
  left_small_.FitTo(kSampledRecords);
  left_main_.FitTo(kSampledRecords);
}

void Balancer::Evicted(Hash hash, uint32_t size_bytes, Queue from) {
  if (!Samples(hash)) return;
  (from == Queue::kSmall ? left_small_ : left_main_).Add(hash, uint64_t{size_bytes} * one_in_);
}

void Balancer::Missed(Hash hash, uint32_t size_bytes) {
  if (!Samples(hash)) return;
  const double step = kGain * size_bytes * one_in_ / cache_bytes_;
  if (left_small_.Take(hash)) SetSmallShare(small_share_ + step);
  if (left_main_.Take(hash)) SetSmallShare(small_share_ - step);
}

bool Balancer::Samples(Hash hash) const {
  return enabled_ && (static_cast<uint64_t>(hash) & (one_in_ - 1)) == 0;
}

}  // namespace varve::index
