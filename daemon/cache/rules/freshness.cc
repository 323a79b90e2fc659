#include "daemon/cache/rules/freshness.h"

#include <algorithm>
#include <chrono>

#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"
#include "daemon/http/date.h"
#include "daemon/http/exchange.h"

namespace varve::cache {
namespace {

// A clock that has gone back further than this no longer tells an object's age.
constexpr int64_t kClockSlackMs = 2000;

int64_t ToMs(Duration duration) {
  return std::chrono::duration_cast<std::chrono::milliseconds>(duration).count();
}
int64_t ToMs(uint32_t seconds) { return int64_t{seconds} * 1000; }

bool IsNotFound(int status) { return status == 404 || status == 410; }

// A head has 206 only where the target selects a part.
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
  if (!expires) return std::nullopt;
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

bool MayShareCookies(http::HeaderView response, const CacheRequest& request, int64_t now_ms) {
  return !request.has_cookie && !request.has_authorization && StatesLifetime(response, now_ms);
}

bool Freshness::Assess(ObjectMeta& head, http::HeaderView received, const CacheRequest& request,
                       Timing timing) const {
  const http::Headers fields = http::Headers::FromBlock(head.headers);
  const CacheControl control = ResponseDirectives(fields);
  const int64_t date_s =
      http::ParseDate(fields.Find("Date").value_or("")).value_or(timing.answered_ms / 1000);
  head.lifetime_s = StatedLifetime(control, fields, date_s);

  const std::optional<uint32_t> age_s = ParseSeconds(received.Join("Age").value_or("0"));
  if (!age_s) head.lifetime_s = 0;
  head.born_ms = timing.answered_ms - ToMs(age_s.value_or(0));
  // A TTL of our own runs from now, whatever the origin's clock says. Date names a whole second,
  // of which the end is taken: otherwise max-age=1 could be over on arrival.
  if (head.lifetime_s) {
    head.born_ms = std::min(timing.asked_ms - ToMs(age_s.value_or(0)), (date_s + 1) * 1000);
  }

  head.for_authorized = control.is_public || control.must_revalidate || control.s_maxage;
  head.never_stale =
      control.no_cache || control.must_revalidate || control.proxy_revalidate || control.s_maxage;
  head.stale_while_revalidate_s = control.stale_while_revalidate.value_or(0);
  head.stale_if_error_s = control.stale_if_error.value_or(0);
  // s-maxage beside a stale window is common, and the window is the more particular wish.
  if (control.no_cache || control.must_revalidate || control.proxy_revalidate) {
    head.stale_while_revalidate_s = head.stale_if_error_s = 0;
  }
  return MayStore(head, fields, control, request);
}

bool Freshness::MayStore(const ObjectMeta& head, http::HeaderView fields,
                         const CacheControl& control, const CacheRequest& request) const {
  if (control.must_understand ? http::ReasonPhrase(head.status).empty() : control.no_store) {
    return false;
  }
  if (control.is_private || IsAboutTheRequest(head.status) || VaryNames(fields) == "*")
    return false;
  if (request.has_authorization && !head.for_authorized) return false;
  // Where cookies pass, a response may be personal, so only the origin's word makes it shared.
  const bool stated = head.lifetime_s.value_or(0) > 0;
  if (!stated && (SetsCookies(fields) || (request.has_cookie && !control.is_public))) {
    return false;
  }
  if (!TakesDefaultTtl(head.status)) return LifetimeMs(head) > 0;
  return IsEverUsable(head) || fields.Has("ETag") || fields.Has("Last-Modified");
}

int64_t Freshness::LifetimeMs(const ObjectMeta& head) const {
  if (head.lifetime_s) return ToMs(*head.lifetime_s);
  if (IsNotFound(head.status)) return ToMs(options_.not_found_ttl);
  if (!TakesDefaultTtl(head.status)) return 0;
  const PrefixTtl* longest = nullptr;
  for (const PrefixTtl& rule : options_.prefix_ttls) {
    if (!key_.starts_with(rule.prefix)) continue;
    if (longest == nullptr || rule.prefix.size() > longest->prefix.size()) longest = &rule;
  }
  return ToMs(longest != nullptr ? longest->ttl : options_.default_ttl);
}

bool Freshness::IsFresh(const ObjectMeta& head, int64_t now_ms) const {
  const int64_t age_ms = now_ms - head.born_ms;
  return age_ms >= -kClockSlackMs && std::max<int64_t>(age_ms, 0) < LifetimeMs(head);
}

Freshness::Verdict Freshness::Judge(const ObjectMeta& head, const CacheControl& request,
                                    int64_t now_ms) const {
  if (now_ms - head.born_ms < -kClockSlackMs) return Verdict::kStale;
  const int64_t age_ms = std::max<int64_t>(now_ms - head.born_ms, 0);
  const int64_t left_ms = LifetimeMs(head) - age_ms;
  if (request.no_cache || (request.max_age && age_ms >= ToMs(*request.max_age)) ||
      (request.min_fresh && left_ms < ToMs(*request.min_fresh))) {
    return left_ms > 0 ? Verdict::kRefused : Verdict::kStale;
  }
  if (left_ms > 0) return Verdict::kFresh;
  if (-left_ms < ToMs(head.stale_while_revalidate_s)) return Verdict::kStaleWhileRefresh;
  if (!head.never_stale && request.max_stale && -left_ms <= ToMs(*request.max_stale)) {
    return Verdict::kStaleAllowed;
  }
  return Verdict::kStale;
}

bool Freshness::MayHideError(const ObjectMeta& head, const CacheControl& request,
                             int64_t now_ms) const {
  if (request.no_cache) return false;
  int64_t window_ms = ToMs(head.stale_if_error_s);
  if (!head.never_stale) {
    window_ms = std::max(
        {window_ms, ToMs(options_.stale_if_error), ToMs(request.stale_if_error.value_or(0))});
  }
  return window_ms > 0 && now_ms - head.born_ms < LifetimeMs(head) + window_ms;
}

bool Freshness::IsEverUsable(const ObjectMeta& head) const {
  return LifetimeMs(head) > 0 || head.stale_while_revalidate_s > 0 || head.stale_if_error_s > 0 ||
         (!head.never_stale && options_.stale_if_error > Duration::zero());
}

}  // namespace varve::cache
