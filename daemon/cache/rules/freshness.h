// RFC 9111 and RFC 5861 for a shared cache: what may be stored, and when it may be used.
#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/cache/options.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/http/headers.h"
#include "engine/base/clock.h"

namespace varve::cache {

// The times of one exchange with the origin, in milliseconds from 1970.
struct Timing {
  int64_t asked_ms = 0;
  int64_t answered_ms = 0;
};

inline int64_t UnixMs(const Clock& clock) {
  return clock.Now().time_since_epoch() / std::chrono::milliseconds(1);
}

// The options as they apply to one key. Both arguments must outlive it.
class Freshness {
 public:
  enum class Verdict : uint8_t {
    kFresh,
    kStaleAllowed,       // The request's max-stale covers it.
    kStaleWhileRefresh,  // The response's stale-while-revalidate covers it.
    kStale,
    kRefused,  // Fresh, but not enough for this request.
  };

  Freshness(const FreshnessOptions& options, std::string_view key) : options_(options), key_(key) {}

  // Sets the age, lifetime and permissions of `meta`, whose status and headers are set, and says
  // whether it may be stored. `received` is the message that came: the response itself or a 304.
  bool Assess(ObjectMeta& meta, http::HeaderView received, const CacheRequest& request,
              Timing timing) const;

  Verdict Judge(const ObjectMeta& meta, const CacheControl& request, int64_t now_ms) const;
  bool IsFresh(const ObjectMeta& meta, int64_t now_ms) const;
  // Whether it may stand in for an origin that fails.
  bool MayHideError(const ObjectMeta& meta, const CacheControl& request, int64_t now_ms) const;
  // Whether it can ever be used without asking the origin first.
  bool IsEverUsable(const ObjectMeta& meta) const;

  int64_t LifetimeMs(const ObjectMeta& meta) const;

 private:
  bool MayStore(const ObjectMeta& meta, http::HeaderView fields, const CacheControl& control,
                const CacheRequest& request) const;

  const FreshnessOptions& options_;
  std::string_view key_;
};

constexpr bool NeedsOrigin(Freshness::Verdict verdict) {
  return verdict == Freshness::Verdict::kStale || verdict == Freshness::Verdict::kRefused;
}

// The statuses that stale-if-error covers.
constexpr bool IsOutage(int status) { return status == 500 || (status >= 502 && status <= 504); }

// Whether the fields of a response may be meant for its client alone: the request had credentials,
// and the response does not itself say that it is for all.
bool MayBePersonal(http::HeaderView response, const CacheRequest& request, int64_t now_ms);

}  // namespace varve::cache
