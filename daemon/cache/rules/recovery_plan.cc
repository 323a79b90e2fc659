#include "daemon/cache/rules/recovery_plan.h"

#include <algorithm>
#include <chrono>

namespace varve::cache {
namespace {

// Servers behind one balancer may each give a file another ETag, so a mismatch is tried again.
constexpr int kMaxRangeMismatches = 8;
constexpr int kMaxPlainMismatches = 6;
// After so many passing failures of ranges, a web server may be failing ranges alone.
constexpr int kFailuresBeforePlainGet = 3;
// With the pauses between them, these take about 10 s.
constexpr int kMaxCrowdedRefusals = 10;

}  // namespace

std::optional<BodySource> PlanRecovery(const Setback& setback) {
  using enum BodySource;
  using Kind = BodyFailure::Kind;
  const BodySource source = setback.source;
  if (source == kShared && (setback.failure == Kind::kAbsent || setback.cancelled)) {
    return setback.can_range ? kOwnRange : kOwnPlainGet;
  }
  if (!setback.begun || setback.cancelled) return std::nullopt;
  // The client's own request has failed, as it would have with no cache in the way.
  if (source == kFirstResponse && !setback.can_range) return std::nullopt;

  if (setback.failure == Kind::kUnavailable) {
    if (setback.out_of_time) {
      return setback.s3 || source == kOwnPlainGet ? std::nullopt : std::optional(kOwnPlainGet);
    }
    const bool ranges_may_do = setback.can_range && (setback.s3 || !setback.near_start ||
                                                     setback.failures < kFailuresBeforePlainGet);
    return ranges_may_do ? source : kOwnPlainGet;
  }
  if (setback.failure == Kind::kChanged) {
    if (setback.s3) return std::nullopt;
    if (source == kOwnPlainGet) {
      return setback.failures < kMaxPlainMismatches ? std::optional(source) : std::nullopt;
    }
    return setback.can_range && setback.failures < kMaxRangeMismatches ? kOwnRange : kOwnPlainGet;
  }
  if (source != kOwnPlainGet) return kOwnPlainGet;
  // Some origins answer 403 to a client that has too many connections.
  const bool may_be_a_limit = setback.failure == Kind::kRefused && setback.crowded &&
                              !setback.out_of_time && setback.failures < kMaxCrowdedRefusals;
  return may_be_a_limit ? std::optional(kOwnPlainGet) : std::nullopt;
}

Duration RetryPause(int failures, Duration retry_after) {
  const Duration backoff = std::chrono::milliseconds(50) * (1 << std::min(failures, 5));
  return std::max(backoff, retry_after);
}

}  // namespace varve::cache
