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
constexpr int kMaxFruitlessBreaks = 3;

}  // namespace

std::optional<BodySource> PlanRecovery(const RecoveryState& state) {
  using enum BodySource;
  using Kind = BodyFailure::Kind;
  const BodySource source = state.source;
  if (source == kShared && (state.failure == Kind::kAbsent || state.cancelled)) {
    return state.can_range ? kOwnRange : kOwnPlainGet;
  }
  if (!state.begun || state.cancelled) return std::nullopt;
  // The client's own request has failed, as it would have with no cache in the way.
  if (source == kFirstResponse && !state.can_range) return std::nullopt;

  if (state.failure == Kind::kUnavailable) {
    if (state.out_of_time) {
      return state.s3 || source == kOwnPlainGet ? std::nullopt : std::optional(kOwnPlainGet);
    }
    const bool ranges_may_do = state.can_range && (state.s3 || !state.near_start ||
                                                   state.failures < kFailuresBeforePlainGet);
    return ranges_may_do ? source : kOwnPlainGet;
  }
  if (state.failure == Kind::kChanged) {
    if (state.s3) return std::nullopt;
    if (source == kOwnPlainGet) {
      return state.failures < kMaxPlainMismatches ? std::optional(source) : std::nullopt;
    }
    return state.can_range && state.failures < kMaxRangeMismatches ? kOwnRange : kOwnPlainGet;
  }
  if (source != kOwnPlainGet) return kOwnPlainGet;
  if (state.failure == Kind::kBroken) {
    return state.failures < kMaxFruitlessBreaks && !state.out_of_time ? std::optional(source)
                                                                      : std::nullopt;
  }
  // Some origins answer 403 to a client that has too many connections.
  const bool may_be_a_limit = state.failure == Kind::kRefused && state.crowded &&
                              !state.out_of_time && state.failures < kMaxCrowdedRefusals;
  return may_be_a_limit ? std::optional(kOwnPlainGet) : std::nullopt;
}

Duration RetryPause(int failures, Duration retry_after) {
  const Duration backoff = std::chrono::milliseconds(50) * (1 << std::min(failures, 5));
  return std::max(backoff, retry_after);
}

}  // namespace varve::cache
