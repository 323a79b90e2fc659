#include "daemon/cache/rules/sighting.h"

#include <isa-l/crc64.h>

#include <algorithm>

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
          .modified_s = http::ParseDate(FindField(block, "Last-Modified").value_or("")).value_or(0),
          .is_settled = SettledModifiedTime(block).has_value(),
          .body_bytes = IsCoded(block) ? kUnknownLength : body_bytes};
}

bool IsIdentifying(std::string_view name) {
  return EqualsIgnoringCase(name, "Cookie") || IsCredentialHeader(name);
}

// Such an answer is another page than the one that is shared, and has an ETag of its own.
bool IsPersonal(http::HeaderView request, http::HeaderView response) {
  const CacheControl control = ResponseDirectives(response);
  return (control.is_private || control.no_store) &&
         std::ranges::any_of(request,
                             [](const http::Header& field) { return IsIdentifying(field.name); });
}

bool SelectsBySecret(std::string_view names, http::HeaderView request) {
  while (const std::optional<std::string_view> name = http::NextListElement(names)) {
    if (IsIdentifying(*name) && request.Has(*name)) return true;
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
  if (!traits.s3 && IsPersonal(request, response)) return std::nullopt;
  const std::string block = response.ToBlock();
  Sighting sighting = Describe(status, block, has_length ? body_bytes : kUnknownLength);
  sighting.key = key;
  sighting.web = !traits.s3;
  sighting.request = request;
  if (traits.s3) return sighting;
  sighting.variant = variant;
  if (present) sighting.vary = VaryNames(response);
  sighting.selector = VarySelector(sighting.vary, request);
  sighting.selector_is_secret = SelectsBySecret(sighting.vary, request);
  sighting.common_etag = CommonEtag(block, sighting.vary, /*s3=*/false);
  return sighting;
}

std::string CommonEtag(std::string_view block, std::string_view vary, bool s3) {
  const std::string_view etag = FindField(block, "ETag").value_or("");
  std::string_view tag = OpaqueTag(etag);
  if (s3) return std::string(tag);
  if (!vary.empty() && vary != "accept-encoding") return {};
  if (!IsCoded(block)) return std::string(tag);
  const std::string suffix = "-" + ToLower(FindField(block, "Content-Encoding").value_or(""));
  if (tag.ends_with(suffix)) return std::string(tag.substr(0, tag.size() - suffix.size()));
  return std::string(etag.starts_with("W/") ? tag : "");
}

std::optional<std::string> TagOf(const ObjectMeta& meta) {
  return Describe(meta.status, meta.headers, meta.body_bytes).Tag();
}

bool Contradicts(const Sighting& sighting, const ObjectMeta& stored) {
  if (sighting.absent) return !IsAbsence(stored.status);
  if (stored.status / 100 != 2) return true;
  const Sighting old = Describe(stored.status, stored.headers, stored.body_bytes);
  const bool has_times = sighting.modified_s != 0 && old.modified_s != 0;
  if (!sighting.etag.empty() && !old.etag.empty()) {
    // In S3 a later time with the same ETag means new metadata.
    return OpaqueTag(sighting.etag) != old.etag ||
           (!sighting.web && has_times && sighting.modified_s > old.modified_s);
  }
  if (has_times && sighting.modified_s != old.modified_s) return true;
  return sighting.body_bytes != kUnknownLength && old.body_bytes != kUnknownLength &&
         sighting.body_bytes != old.body_bytes;
}

bool ContradictsMarker(const Sighting& sighting, const ObjectMeta& marker) {
  if (sighting.absent) return true;
  const int64_t modified_s = marker.born_ms / 1000;
  // A page that is dated as it is made would otherwise end its other variants at every request.
  if (sighting.is_settled && modified_s != 0 && sighting.modified_s > modified_s) return true;
  const std::string& etag = sighting.web ? sighting.common_etag : sighting.etag;
  const bool has_same_time =
      sighting.web && sighting.is_settled && sighting.modified_s == modified_s;
  return marker.body_bytes != 0 && !etag.empty() && !has_same_time &&
         EtagDigest(etag) != marker.body_bytes;
}

uint64_t EtagDigest(std::string_view etag) {
  const std::string_view tag = OpaqueTag(etag);
  return crc64_ecma_refl(0, reinterpret_cast<const unsigned char*>(tag.data()), tag.size()) >> 1 |
         1;
}

}  // namespace varve::cache
