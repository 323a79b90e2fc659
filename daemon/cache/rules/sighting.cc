#include "daemon/cache/rules/sighting.h"

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"
#include "daemon/http/date.h"

namespace varve::cache {
namespace {

bool IsAbsence(int status) { return status == 404 || status == 410; }

// No header can hold this, so it is no ETag.
constexpr std::string_view kAbsentTag = "\n";

Sighting Describe(int status, std::string_view block, uint64_t body_bytes) {
  if (IsAbsence(status)) return {.absent = true};
  return {.etag = std::string(OpaqueTag(FindField(block, "ETag").value_or(""))),
          .modified_s = SettledModifiedTime(block).value_or(0),
          .body_bytes = IsCoded(block) ? kUnknownLength : body_bytes};
}

// A selector is passed on to peers, so it must not hold a secret.
bool VariesByCredential(std::string_view names) {
  while (const std::optional<std::string_view> name = http::NextListElement(names)) {
    if (*name == "cookie" || IsCredentialHeader(*name)) return true;
  }
  return false;
}

}  // namespace

std::optional<std::string> Sighting::Tag() const {
  if (absent) return std::string(kAbsentTag);
  if (!etag.empty()) return std::string(OpaqueTag(etag));
  if (modified_s != 0) return "\n" + std::to_string(modified_s);
  return std::nullopt;
}

std::optional<Sighting> SightingOf(std::string_view key, std::string_view variant,
                                   const RequestTraits& traits, http::HeaderView request,
                                   int status, http::HeaderView response, uint64_t body_bytes) {
  const bool present = status == 200 || status == 206 || status == 304;
  if (key.empty() || !traits.reads_current || !(present || IsAbsence(status))) return std::nullopt;
  const bool has_length = status != 304 && !traits.selects_part;
  Sighting sighting =
      Describe(status, response.ToBlock(), has_length ? body_bytes : kUnknownLength);
  sighting.key = key;
  if (traits.s3) return sighting;
  sighting.variant = variant;
  if (present) sighting.vary = VaryNames(response);
  if (!VariesByCredential(sighting.vary)) sighting.selector = VarySelector(sighting.vary, request);
  return sighting;
}

std::optional<std::string> TagOf(const ObjectMeta& meta) {
  return Describe(meta.status, meta.headers, meta.body_bytes).Tag();
}

bool Contradicts(const Sighting& sighting, const ObjectMeta& stored) {
  if (sighting.absent) return !IsAbsence(stored.status);
  if (stored.status / 100 != 2) return true;
  const Sighting old = Describe(stored.status, stored.headers, stored.body_bytes);
  if (!sighting.etag.empty() && !old.etag.empty()) return OpaqueTag(sighting.etag) != old.etag;
  const std::optional<int64_t> modified =
      http::ParseDate(FindField(stored.headers, "Last-Modified").value_or(""));
  if (sighting.modified_s != 0 && modified && sighting.modified_s != *modified) return true;
  return sighting.body_bytes != kUnknownLength && old.body_bytes != kUnknownLength &&
         sighting.body_bytes != old.body_bytes;
}

}  // namespace varve::cache
