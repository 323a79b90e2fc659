// The part of a fetch that renews a stored response whose body the origin has confirmed.
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/fill/fetch.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {

io::Task<std::optional<FetchResult>> Fetcher::Fetch::RefreshByHead(
    const OriginAnswer& confirmation) {
  const ObjectMeta& stored = job_.stored.object.meta;
  const std::optional<std::string_view> modified = confirmation.headers.Find("Last-Modified");
  const bool is_modified = modified && modified != FindField(stored.headers, "Last-Modified");
  // A HEAD for a part does not have the headers of a GET for it.
  if (job_.client.traits.selects_part) co_return std::nullopt;

  const Attempt attempt{.head_only = true};
  ApplyAttempt(attempt, nullptr, {}, job_.request);
  Timing timing;
  const origin::SendResult response = co_await Send(timing, /*is_repeat=*/true);
  const int status = response.ok() ? (*response)->status : 0;
  if (status == 200) {
    OriginAnswer answer = ReadAnswer(attempt, **response, timing);
    const uint64_t length = answer.extent.body_bytes;
    if (!SameValidator(stored.headers, answer.headers) ||
        (length != kUnknownLength && length != stored.body_bytes)) {
      co_return std::nullopt;
    }
    FetchResult result = co_await Refresh(answer, /*lists_all_fields=*/true);
    result.origin_status = confirmation.status;
    co_return result;
  }
  if (is_modified || status == 404 || status == 410) co_return std::nullopt;
  checksum_refused_ = status / 100 == 4 && status != 429;
  co_return co_await Refresh(confirmation, /*lists_all_fields=*/false);
}

io::Task<FetchResult> Fetcher::Fetch::Refresh(const OriginAnswer& answer, bool lists_all_fields) {
  const Object& old = job_.stored.object;
  const int64_t now_ms = answer.timing.answered_ms;
  FetchResult result{Kind::kShared, {}, answer.status, old, job_.stored.vary};
  result.selector = VarySelector(result.vary, job_.client_headers);
  ObjectMeta& meta = result.object.meta;
  std::string updated = UpdatedFields(old.meta.headers, answer.headers, now_ms);
  if (lists_all_fields) {
    const Extent extent = answer.is_range ? Extent::kPart : Extent::kUnranged;
    updated = ReplacedFields(old.meta.headers, FieldsToStore(answer.headers, extent, now_ms));
  }
  if (MayBePersonal(answer.headers, job_.client, now_ms)) {
    personal_fields_ = std::exchange(
        updated, UpdatedFields(old.meta.headers, FreshnessFields(answer.headers), now_ms));
  }
  result.object.SetHeaders(updated);
  WithholdCookies(result.object);
  meta.legacy = false;
  meta.has_checksum |= checksum_refused_ || AskedForChecksum(answer);
  CacheRequest request = job_.client;
  request.has_cookie = false;  // The stored body owes nothing to this client's cookies.
  const bool storable = freshness_.Assess(meta, answer.headers, request, answer.timing) &&
                        meta.headers.size() <= kMaxStoredHeaderBytes &&
                        (!answer.headers.Has("Vary") || VaryNames(answer.headers) == result.vary);
  if (!storable) result.kind = Kind::kPrivate;
  fetcher_.counters_.not_modified.Add();
  if (const std::optional<Sighting> sighting = SightingIn(answer); sighting && sighting->Tag()) {
    permit_.fence->NoteSighting(permit_.token, *sighting);
  }

  // A refresh record is read only once the original has expired, so it cannot amend a fresh one.
  const bool unamendable =
      meta.kind == ObjectMeta::Kind::kWhole && freshness_.IsFresh(old.meta, now_ms) &&
      (!SameLastingFields(old.meta.headers, meta.headers) || !freshness_.IsFresh(meta, now_ms) ||
       meta.has_checksum != old.meta.has_checksum);
  // With all of its body at hand, such a record is written anew instead.
  const bool rewrites = unamendable && storable && old.bytes_at_hand().Covers({0, meta.body_bytes});
  if (rewrites) meta.version = NewVersion();
  const Obsolete obsolete{.record = !storable || unamendable};
  co_await store_.SetLatestVersion(permit_, job_.stored, meta.version, obsolete);
  if (rewrites) {
    store_.PutMeta(permit_, old.record_key, meta, old.body);
  } else if (!obsolete.record &&
             (freshness_.IsEverUsable(meta) || freshness_.IsEverUsable(old.meta) ||
              !SameLastingFields(old.meta.headers, meta.headers) ||
              meta.has_checksum != old.meta.has_checksum)) {
    store_.PutRefreshed(permit_, result.object);
  }
  co_return result;
}

}  // namespace varve::cache
