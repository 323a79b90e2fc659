// The decisions about hedging that need no history.
#pragma once

#include <optional>
#include <string_view>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

// Reads "5%", "5" or "0.05", which are the same: a bare number below 1 is a fraction, and any other
// is a percentage. Gives the fraction.
Result<double> ParseHedgeBudget(std::string_view text);

// Whether `request` is a read that has no effects, so that two copies may be under way at once.
bool MayHedge(const Request& request, const HedgeOptions& options);

// The functions below take an HTTP status, or one of these for a request that got none.
inline constexpr int kNoAnswer = 0;  // The connection failed or timed out.
inline constexpr int kGivenUp = -1;  // Cancelled, or failed for a reason on this side.

int StatusOf(const SendResult& result);

// Whether one copy's answer ends the race. No other does, not even a redirect or a 404, since an
// origin may answer so to the second use of a link.
inline bool IsDecisive(int status) { return status / 100 == 2 || status == 304; }

// The status by which a copy takes part in a race. An object store's word on an object is as final
// as a success, so it counts as 200.
inline int RaceStatus(int status, const HedgeOptions& options) {
  return options.is_object_store && (status == 404 || status == 412 || status == 416) ? 200
                                                                                      : status;
}

inline bool IsThrottling(int status) { return status == 429 || status == 503; }

// Whether a limit on connections or rates may be behind `status`.
bool MayComeFromLimit(int status, const HedgeOptions& options);

// Which answer the caller gets once both copies have ended. A tie goes to the original.
bool PrefersHedge(int original_status, int hedge_status);

enum class HedgeOutcome {
  kWon,
  kLostNarrowly,  // The original was answered before the hedge could be expected to be.
  kLost,
  kRefused,    // The origin turned one copy away, perhaps because of the other.
  kAbandoned,  // Nothing was learned.
};

// `hedge_was_late` says that the race lasted longer than a read usually takes.
HedgeOutcome JudgeHedge(int original_status, int hedge_status, bool hedge_was_late);

// The wait that Retry-After asks for, up to a day, and zero without one. Empty for a date.
std::optional<Duration> RequestedWait(http::HeaderView response);

}  // namespace varve::origin
