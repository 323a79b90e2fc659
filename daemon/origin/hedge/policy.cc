#include "daemon/origin/hedge/policy.h"

#include <algorithm>
#include <cmath>

namespace varve::origin {
namespace {

constexpr int64_t kCreditPerHedge = 1'000'000;
// Only so many reads' credit is saved up, which bounds a burst of hedges.
constexpr int64_t kMaxSavedReads = 400;

// Added to the delay, so that the jitter of a fast origin or of this host sets off no hedge.
constexpr Duration kDelayFloor = std::chrono::milliseconds(10);

constexpr Duration kPauseForThrottling = std::chrono::seconds(30);
constexpr Duration kPauseForHarm = std::chrono::minutes(10);

// Three clear losses in a row, or nine narrow ones, stop hedging for a second. Each further clear
// loss doubles that, to about a minute.
constexpr int kNarrowLossWeight = 1;
constexpr int kClearLossWeight = 3;
constexpr int kLossWeightForPause = 9;
constexpr Duration kFirstPauseForLosses = std::chrono::seconds(1);
constexpr int64_t kMaxPauseDoublings = 6;

void Postpone(std::atomic<io::Instant>& deadline, io::Instant until) {
  io::Instant seen = deadline.load();
  while (seen < until && !deadline.compare_exchange_weak(seen, until)) {
  }
}

}  // namespace

HedgePolicy::HedgePolicy(double budget)
    : credit_per_read_(std::llround(budget * kCreditPerHedge)),
      max_credit_(std::max(credit_per_read_ * kMaxSavedReads, kCreditPerHedge)) {}

void HedgePolicy::BeginRead() {
  ++open_reads_;
  if (credit_ < max_credit_) credit_ += credit_per_read_;
}

void HedgePolicy::EndRead(bool was_late) {
  if (was_late) --late_reads_;
  --open_reads_;
}

std::optional<Duration> HedgePolicy::Delay() const {
  const std::optional<Duration> usual = latencies_.Percentile95();
  if (!usual) return std::nullopt;
  return *usual + *usual / 4 + kDelayFloor;
}

bool HedgePolicy::TryBeginHedge(io::Instant now) {
  if (now < paused_until_.load() || AreManyLate() || !TryCharge()) return false;
  ++open_hedges_;
  return true;
}

// When the origin stalls for everyone, reads turn late one by one. The cap on open hedges holds
// them back until the late ones are the majority.
bool HedgePolicy::AreManyLate() const {
  const int64_t open = open_reads_;
  const int64_t late = late_reads_;
  return (late > 3 && late > open / 2) || open_hedges_ >= 2 + open / 10;
}

bool HedgePolicy::TryCharge() {
  int64_t credit = credit_;
  while (credit >= kCreditPerHedge) {
    if (credit_.compare_exchange_weak(credit, credit - kCreditPerHedge)) return true;
  }
  return false;
}

void HedgePolicy::EndHedge(HedgeOutcome outcome, io::Instant now) {
  switch (outcome) {
    case HedgeOutcome::kWon:
      loss_weight_ = 0;
      break;
    case HedgeOutcome::kLostNarrowly:
      NoteLoss(kNarrowLossWeight, now);
      break;
    case HedgeOutcome::kLost:
      NoteLoss(kClearLossWeight, now);
      break;
    case HedgeOutcome::kRefused:
      NoteHarm(now);
      break;
    case HedgeOutcome::kAbandoned:
      break;
  }
  Postpone(aftermath_until_, now + kAftermath);
  --open_hedges_;
}

void HedgePolicy::NoteLoss(int weight, io::Instant now) {
  const int64_t excess = (loss_weight_ += weight) - kLossWeightForPause;
  if (excess < 0) return;
  const int64_t doublings = std::min(excess / kClearLossWeight, kMaxPauseDoublings);
  Postpone(paused_until_, now + kFirstPauseForLosses * (int64_t{1} << doublings));
}

void HedgePolicy::NoteThrottling(io::Instant now, Duration retry_after) {
  Postpone(paused_until_, now + std::clamp(retry_after, kPauseForThrottling, kPauseForHarm));
}

void HedgePolicy::NoteHarm(io::Instant now) { Postpone(paused_until_, now + kPauseForHarm); }

bool HedgePolicy::HasHedgedSince(io::Instant since) const {
  return open_hedges_ > 0 || since < aftermath_until_.load();
}

}  // namespace varve::origin
