#include "daemon/cache/guess/track_record.h"

#include <algorithm>

namespace varve::cache {
namespace {

constexpr uint64_t kLeastSampleOffers = 16;
constexpr double kShareThatPays = 0.8;
constexpr double kShareForTrials = 0.5;
constexpr uint64_t kTrials = 4;
constexpr int kLossesBeforePause = 3;
constexpr int64_t kLossPauseMs = 60'000;

}  // namespace

uint64_t TrackRecord::Offer(uint64_t bytes) {
  const double kept_share = 1 - 1 / std::max<double>(kLeastSampleOffers, 4 * delay_);
  offered_bytes_ = offered_bytes_ * kept_share + static_cast<double>(bytes);
  used_bytes_ *= kept_share;
  used_.reset(offers_ % kRememberedOffers);
  ++offers_since_use_;
  if (credit_ > 0) --credit_;
  delay_ = std::max(delay_ - 0.25, 0.0);
  return offers_++;
}

void TrackRecord::NoteUsed(uint64_t offer, uint64_t bytes) {
  if (offer >= offers_) return;  // The record has been started anew since.
  const uint64_t delay = offers_ - offer;
  ++uses_;
  offers_since_use_ = 0;
  delay_ = std::max(delay_, static_cast<double>(delay));
  credit_ = std::min(credit_ + 2, most_credit());
  used_bytes_ += static_cast<double>(bytes);
  were_bytes_used_ = 2 * used_bytes_ >= offered_bytes_;
  if (delay > kRememberedOffers) return;

  used_.set(offer % kRememberedOffers);
  const uint64_t sample = std::min({std::max(kLeastSampleOffers, static_cast<uint64_t>(delay_)),
                                    offer + 1, kRememberedOffers - delay + 1});
  uint64_t used = 0;
  for (uint64_t back = 0; back < sample; ++back) used += used_[(offer - back) % kRememberedOffers];
  used_share_ = static_cast<double>(used) / static_cast<double>(sample);
}

void TrackRecord::NoteLost(int64_t now_ms) {
  if (++losses_ >= kLossesBeforePause) paused_ms_ = now_ms;
}

void TrackRecord::NoteFooter(uint64_t offer, uint64_t footer_bytes) {
  footers_[offer % footers_.size()] = footer_bytes;
}

bool TrackRecord::Pays(int64_t now_ms) const {
  return uses_ >= 2 && credit_ > 0 && used_share_ >= kShareThatPays && were_bytes_used_ &&
         !IsPaused(now_ms);
}

bool TrackRecord::AllowsTrial(int64_t now_ms) const {
  return offers_since_use_ < kTrials && used_share_ >= kShareForTrials && !IsPaused(now_ms);
}

bool TrackRecord::Contradicts(const TrackRecord& wider, int64_t now_ms) const {
  return offers_since_use_ > wider.most_credit() || used_share_ < kShareForTrials ||
         !were_bytes_used_ || IsPaused(now_ms);
}

uint64_t TrackRecord::footer_bytes() const { return std::ranges::max(footers_); }

bool TrackRecord::IsPaused(int64_t now_ms) const {
  return paused_ms_ != 0 && now_ms >= paused_ms_ && now_ms - paused_ms_ < kLossPauseMs;
}

}  // namespace varve::cache
