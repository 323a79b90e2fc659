#include "daemon/cache/rules/freshness.h"

#include <algorithm>
#include <chrono>

#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/media.h"
#include "daemon/cache/rules/vary.h"
#include "daemon/http/date.h"
#include "daemon/http/exchange.h"

namespace varve::cache {
namespace {

// A clock that has gone back further than this no longer tells an object's age.
constexpr int64_t kClockSlackMs = 2000;
constexpr int64_t kLivePlaylistMs = 1000;

int64_t ToMs(Duration duration) {
  return std::chrono::duration_cast<std::chrono::milliseconds>(duration).count();
}
int64_t ToMs(uint32_t seconds) { return int64_t{seconds} * 1000; }

bool IsNotFound(int status) { return status == 404 || status == 410; }

// An object has status 206 only where the target selects a part.
bool TakesDefaultTtl(int status) {
  return status == 200 || status == 203 || status == 204 || status == 206 || status == 300 ||
         status == 301 || status == 308;
}

// These answer what one request asked beyond its target.
bool IsAboutTheRequest(int status) { return status == 304 || status == 412 || status == 416; }

std::optional<uint32_t> StatedLifetime(const CacheControl& control, http::HeaderView fields,
                                       int64_t date_s) {
  if (control.no_cache) return 0;
  if (control.s_maxage) return control.s_maxage;
  if (control.max_age) return control.max_age;
  const std::optional<std::string_view> expires = fields.Find("Expires");
  if (!expires || control.overrides_expires) return std::nullopt;
  return std::clamp<int64_t>(http::ParseDate(*expires).value_or(date_s) - date_s, 0, kMaxSeconds);
}

bool StatesLifetime(http::HeaderView response, int64_t now_ms) {
  const int64_t date_s =
      http::ParseDate(response.Find("Date").value_or("")).value_or(now_ms / 1000);
  return StatedLifetime(ResponseDirectives(response), response, date_s).value_or(0) > 0;
}

}  // namespace

bool MayBePersonal(http::HeaderView response, const CacheRequest& request, int64_t now_ms) {
  const CacheControl control = ResponseDirectives(response);
  if (control.is_public) return false;
  if (request.has_authorization && !control.must_revalidate && !control.s_maxage) return true;
  return request.has_cookie && !StatesLifetime(response, now_ms);
}

bool Freshness::Assess(ObjectMeta& meta, http::HeaderView received, const CacheRequest& request,
                       Timing timing) const {
  const http::Headers fields = http::Headers::FromBlock(meta.headers);
  const CacheControl control = ResponseDirectives(fields);
  const int64_t date_s =
      http::ParseDate(fields.Find("Date").value_or("")).value_or(timing.answered_ms / 1000);
  meta.lifetime_s = StatedLifetime(control, fields, date_s);

  // RFC 9111 section 5.1: the first member of a list counts, and an invalid value is ignored.
  std::string_view ages = received.Find("Age").value_or("");
  const std::optional<uint32_t> age_s = ParseSeconds(http::NextListElement(ages).value_or(""));
  meta.born_ms = timing.answered_ms - ToMs(age_s.value_or(0));
  // A TTL of our own runs from now, whatever the origin's clock says. Date names a whole second,
  // of which the end is taken: otherwise max-age=1 could be over on arrival.
  if (meta.lifetime_s) {
    meta.born_ms = std::min(timing.asked_ms - ToMs(age_s.value_or(0)), (date_s + 1) * 1000);
  }

  meta.for_authorized = control.is_public || control.must_revalidate || control.s_maxage;
  meta.never_stale =
      control.no_cache || control.must_revalidate || control.proxy_revalidate || control.s_maxage;
  meta.stale_while_revalidate_s = control.stale_while_revalidate.value_or(0);
  meta.stale_if_error_s = control.stale_if_error.value_or(0);
  // s-maxage beside a stale window is common, and the window is the more particular wish.
  if (control.no_cache || control.must_revalidate || control.proxy_revalidate) {
    meta.stale_while_revalidate_s = meta.stale_if_error_s = 0;
  }
  return MayStore(meta, fields, control, request);
}

bool Freshness::MayStore(const ObjectMeta& meta, http::HeaderView fields,
                         const CacheControl& control, const CacheRequest& request) const {
  if (control.must_understand ? http::ReasonPhrase(meta.status).empty() : control.no_store) {
    return false;
  }
  // A gateway that checks every reader is the origin's only user, so "private" allows it a copy.
  if (control.is_private && !request.traits.authorized) return false;
  if (IsAboutTheRequest(meta.status) || VaryNames(fields) == "*") return false;
  if (IsEventStream(fields.Find("Content-Type").value_or(""))) return false;
  if (request.has_authorization && !meta.for_authorized) return false;
  // Where cookies pass, a response may be personal, so only the origin's word makes it shared.
  const bool stated = meta.lifetime_s.value_or(0) > 0;
  if (!stated && (SetsCookies(fields) || (request.has_cookie && !control.is_public))) {
    return false;
  }
  if (!TakesDefaultTtl(meta.status)) return LifetimeMs(meta) > 0;
  return IsEverUsable(meta) || fields.Has("ETag") || fields.Has("Last-Modified");
}

int64_t Freshness::LifetimeMs(const ObjectMeta& meta) const {
  if (meta.lifetime_s) return ToMs(*meta.lifetime_s);
  if (IsNotFound(meta.status)) return ToMs(options_.not_found_ttl);
  if (!TakesDefaultTtl(meta.status)) return 0;
  const PrefixTtl* longest = nullptr;
  for (const PrefixTtl& rule : options_.prefix_ttls) {
    if (!key_.starts_with(rule.prefix)) continue;
    if (longest == nullptr || rule.prefix.size() > longest->prefix.size()) longest = &rule;
  }
  if (longest != nullptr) return ToMs(longest->ttl);
  return std::min(ToMs(options_.default_ttl), meta.live ? kLivePlaylistMs : INT64_MAX);
}

bool Freshness::IsFresh(const ObjectMeta& meta, int64_t now_ms) const {
  const int64_t age_ms = now_ms - meta.born_ms;
  return age_ms >= -kClockSlackMs && std::max<int64_t>(age_ms, 0) < LifetimeMs(meta);
}

Freshness::Verdict Freshness::Judge(const ObjectMeta& meta, const CacheControl& request,
                                    int64_t now_ms) const {
  if (now_ms - meta.born_ms < -kClockSlackMs) return Verdict::kStale;
  const int64_t age_ms = std::max<int64_t>(now_ms - meta.born_ms, 0);
  const int64_t left_ms = LifetimeMs(meta) - age_ms;
  if (request.no_cache || (request.max_age && age_ms >= ToMs(*request.max_age)) ||
      (request.min_fresh && left_ms < ToMs(*request.min_fresh))) {
    return left_ms > 0 ? Verdict::kRefused : Verdict::kStale;
  }
  if (left_ms > 0) return Verdict::kFresh;
  if (-left_ms < ToMs(meta.stale_while_revalidate_s)) return Verdict::kStaleWhileRefresh;
  if (!meta.never_stale && request.max_stale && -left_ms <= ToMs(*request.max_stale)) {
    return Verdict::kStaleAllowed;
  }
  return Verdict::kStale;
}

bool Freshness::MayHideError(const ObjectMeta& meta, const CacheControl& request,
                             int64_t now_ms) const {
  if (request.no_cache) return false;
  int64_t window_ms = ToMs(meta.stale_if_error_s);
  if (!meta.never_stale) {
    window_ms = std::max(
        {window_ms, ToMs(options_.stale_if_error), ToMs(request.stale_if_error.value_or(0))});
  }
  return window_ms > 0 && now_ms - meta.born_ms < LifetimeMs(meta) + window_ms;
}

bool Freshness::IsEverUsable(const ObjectMeta& meta) const {
  return LifetimeMs(meta) > 0 || meta.stale_while_revalidate_s > 0 || meta.stale_if_error_s > 0 ||
         (!meta.never_stale && options_.stale_if_error > Duration::zero());
}

}  // namespace varve::cache
