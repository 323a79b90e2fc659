#pragma once

#include <cstdint>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/freshness.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/http/cache_status.h"

namespace varve::cache {

// What a lookup found, as far as the plan depends on it.
struct StoredState {
  const ObjectMeta* meta = nullptr;  // Null if nothing is stored for this request.
  bool lacks_chunks = false;         // Some of the bytes that the request needs are not stored.
  bool varies = false;               // The object has a Vary header.
  // It must be revalidated whatever its age: a listing lacked it, or the request expects another
  // version, or a checksum that has not been fetched.
  bool doubted = false;
  bool key_fits = true;  // The store can hold a key of this length.
};

struct ReadPlan {
  enum class Action : uint8_t {
    kServe,
    kServeAndRevalidate,  // The revalidation runs in the background.
    kRevalidate,          // What is stored will do if the origin confirms it.
    kFetch,
    kPass,
    kNotCached,  // The request says only-if-cached.
  };

  Action action;
  http::CacheStatus status;
};

inline constexpr http::CacheStatus kBypassStatus{http::Outcome::kPass,
                                                 http::ForwardReason::kBypass};
inline constexpr http::CacheStatus kPartialHitStatus{http::Outcome::kPartialHit,
                                                     http::ForwardReason::kPartial};

// RFC 9111 section 4: what to do about `request`, given what is stored.
ReadPlan PlanRead(const CacheRequest& request, const StoredState& stored,
                  const Freshness& freshness, int64_t now_ms);

// Whether a fetch that another request began could answer this one.
bool MayJoinFetch(const CacheRequest& request);

}  // namespace varve::cache
