#include "daemon/cache/rules/read_plan.h"

#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

using http::ForwardReason;
using http::Outcome;

// Whether the stored response could answer the request, if it were fresh.
bool CanAnswer(const CacheRequest& request, const StoredState& stored) {
  if (stored.meta == nullptr) return false;
  if (request.head_only) return true;
  if (stored.meta->kind == ObjectMeta::Kind::kBodyless) return false;
  if (!stored.lacks_chunks) return true;
  // A small object of which blocks are stored is fetched anew when it is read whole, so that it
  // becomes one record.
  return stored.meta->ranged &&
         (request.range || stored.meta->body_bytes > stored.meta->chunk_bytes);
}

// Whether only the origin can answer the request's ranges. Web servers differ in whether a range of
// a coded response counts the coded bytes or the original ones; a `ranged` object has shown which.
bool NeedsOriginForRanges(const CacheRequest& request, const StoredState& stored, bool usable) {
  // Web servers also differ in what they make of a range of an empty file.
  if (request.range && !request.range->suffix_bytes && !request.traits.s3 && usable &&
      stored.meta->status == 200 && stored.meta->body_bytes == 0) {
    return true;
  }
  if (request.several_ranges && (!usable || stored.lacks_chunks)) return true;
  return (request.range || request.several_ranges) && !request.traits.s3 &&
         stored.meta != nullptr && !stored.meta->ranged && IsCoded(stored.meta->headers);
}

}  // namespace

ReadPlan PlanRead(const CacheRequest& request, const StoredState& stored,
                  const Freshness& freshness, int64_t now_ms) {
  using enum ReadPlan::Action;
  using Detail = http::CacheStatus::Detail;
  using Verdict = Freshness::Verdict;
  const bool usable = CanAnswer(request, stored);
  const bool forbidden =
      stored.meta != nullptr && request.has_authorization && !stored.meta->for_authorized;
  Verdict verdict = usable && !forbidden ? freshness.Judge(*stored.meta, request.control, now_ms)
                                         : Verdict::kStale;
  if (stored.doubted && !NeedsOrigin(verdict)) verdict = Verdict::kRefused;
  const bool bypass = request.bypass || NeedsOriginForRanges(request, stored, usable);

  if (request.control.only_if_cached && (NeedsOrigin(verdict) || stored.lacks_chunks || bypass)) {
    return {kNotCached, {.outcome = Outcome::kMiss, .detail = Detail::kOnlyIfCached}};
  }
  if (bypass) return {kPass, kBypassStatus};
  if (verdict == Verdict::kFresh) return {kServe, {Outcome::kHit}};
  if (!NeedsOrigin(verdict)) {
    return {verdict == Verdict::kStaleWhileRefresh ? kServeAndRevalidate : kServe,
            {.outcome = Outcome::kHit, .detail = Detail::kStale}};
  }
  if (forbidden || request.control.no_store) {
    return {kPass, {Outcome::kPass, ForwardReason::kRequest}};
  }
  if (!stored.key_fits) return {kPass, kBypassStatus};
  if (usable) {
    return {kRevalidate,
            {Outcome::kRevalidation,
             verdict == Verdict::kRefused ? ForwardReason::kRequest : ForwardReason::kStale}};
  }
  if (stored.lacks_chunks) return {kFetch, kPartialHitStatus};
  return {kFetch,
          {Outcome::kMiss, stored.varies ? ForwardReason::kVaryMiss : ForwardReason::kUriMiss}};
}

bool MayJoinFetch(const CacheRequest& request) {
  return !request.has_authorization && !request.control.no_cache && request.control.max_age != 0U;
}

}  // namespace varve::cache
