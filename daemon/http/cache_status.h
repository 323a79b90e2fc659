#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace varve::http {

enum class Outcome : uint8_t { kHit, kMiss, kPartialHit, kRevalidation, kPass, kWrite, kRefused };

// The outcomes as metric labels and the access log spell them.
inline constexpr std::array<std::string_view, 7> kOutcomeNames = {
    "hit", "miss", "partial_hit", "revalidation", "pass", "write", "refused"};

// Why a request went to the origin. These are the values of the "fwd" parameter.
enum class ForwardReason : uint8_t {
  kNone,
  kUriMiss,
  kVaryMiss,
  kPartial,
  kStale,
  kRequest,
  kMethod,
  kBypass,
  kMiss,
};

// How one request was served. The same value feeds the Cache-Status header (RFC 9211), the
// counters, the latency histograms and the access log.
struct CacheStatus {
  enum class Detail : uint8_t { kNone, kStale, kStaleIfError, kOnlyIfCached, kRefused, kAdmin };

  Outcome outcome = Outcome::kRefused;
  ForwardReason reason = ForwardReason::kNone;
  Detail detail = Detail::kNone;
  bool collapsed = false;      // It shared another request's fetch.
  uint16_t origin_status = 0;  // The origin's answer to a revalidation, or 0.

  bool operator==(const CacheStatus&) const = default;
};

// For a response that neither the cache nor the origin had a part in.
inline constexpr CacheStatus kRefusedStatus{.detail = CacheStatus::Detail::kRefused};

// Appends the header's value. Allocates only when `out` must grow.
void AppendCacheStatus(const CacheStatus& status, std::string& out);

}  // namespace varve::http
