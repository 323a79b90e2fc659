#include <string>

#include "daemon/cache/guess/footer.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/freshness.h"
#include "daemon/cache/rules/location.h"
#include "daemon/cache/rules/vary.h"
#include "daemon/http/date.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

constexpr int64_t kNowMs = 1'700'000'000'000;

void CheckRange(const cache::Range& range, uint64_t body_bytes) {
  if (const auto span = cache::Resolve(range, body_bytes)) {
    VARVE_CHECK(span->begin <= span->end && span->end <= body_bytes);
    VARVE_CHECK(cache::ChunksOf(*span, 4096).size() <= span->size());
  }
  const auto again = cache::ParseRange(cache::FormatRange(range));
  VARVE_CHECK(again && cache::Resolve(*again, body_bytes) == cache::Resolve(range, body_bytes));
}

// Does what a hit does with a meta.
void Serve(const cache::ObjectMeta& meta, http::HeaderView fields) {
  const cache::FreshnessOptions options;
  const cache::Freshness freshness(options, "/a");
  cache::CacheRequest request{.range = cache::ParseRange(fields.Find("Range").value_or("")),
                              .conditional = true};
  request.control.Parse(fields.Find("Cache-Control").value_or(""));
  freshness.Judge(meta, request.control, kNowMs);
  freshness.MayHideError(meta, request.control, kNowMs);
  const cache::Answer answer = cache::Decide(meta, request, fields);
  if (answer.status == 206 && meta.status != 206) {
    VARVE_CHECK(!answer.bytes.empty() && answer.bytes.end <= meta.body_bytes);
  }
  cache::FieldsOfPart(meta.headers, false);
  cache::FieldsOfNotModified(meta.headers);
}

}  // namespace

// A Range or Content-Range, and on a second line the size of a body.
void Range(std::string_view input) {
  const std::string_view value = TakeLine(input);
  const uint64_t body_bytes = std::min<uint64_t>(ParseUnsigned(input).value_or(0), INT64_MAX);
  if (const auto range = cache::ParseRange(value)) {
    CheckRange(*range, body_bytes);
    CheckRange(cache::WholeChunksOf(*range, 4096, 1 << 20), body_bytes);
  }
  for (const cache::Range& range : cache::ParseRanges(value)) CheckRange(range, body_bytes);
  if (const auto stated = cache::ParseContentRange(value)) {
    VARVE_CHECK(!stated->span.empty() && stated->span.end <= stated->body_bytes);
  }
}

// The last bytes of an object.
void Footer(std::string_view input) {
  if (const auto footer_bytes = cache::FooterBytesIn(input)) VARVE_CHECK(*footer_bytes >= 4);
}

// One header block, which stands for both a response and a request.
void CacheHeaders(std::string_view input) {
  http::Headers fields;
  while (const auto field = http::NextHeader(input)) {
    if (http::IsToken(field->name)) fields.Add(field->name, field->value);
    if (const auto date = http::ParseDate(field->value)) http::FormatDate(*date);
  }
  const std::string stored = cache::FieldsToStore(fields, cache::Extent::kUnranged, kNowMs);
  VARVE_CHECK(cache::FindField(stored, "Date") && !cache::FindField(stored, "Content-Length"));
  cache::ObjectMeta meta{.body_bytes = 1000, .headers = stored};
  meta.strong = cache::HasStrongValidator(stored);
  const cache::FreshnessOptions options;
  const bool storable = cache::Freshness(options, "/a").Assess(meta, fields, {}, {kNowMs, kNowMs});
  VARVE_CHECK(!storable || meta.born_ms <= kNowMs);
  VARVE_CHECK(cache::DecodeMeta(cache::EncodeMeta(meta)));
  Serve(meta, fields);
  cache::SameValidator(stored, fields);
  cache::SameLastingFields(stored, cache::UpdatedFields(stored, fields, kNowMs));
  cache::VarySelector(cache::VaryNames(fields), fields);
  cache::CodingFitsSelector("accept-encoding", fields, fields);
  cache::TargetOfLocation(fields.Find("Location").value_or(""), "/a/b?c", "cache", {});
}

void StoredHead(std::string_view input) {
  const auto meta = cache::DecodeMeta(input);
  if (!meta) return;
  VARVE_CHECK(meta->kind != cache::ObjectMeta::Kind::kChunked || meta->chunk_bytes > 0);
  const std::string bytes = cache::EncodeMeta(*meta);
  const auto again = cache::DecodeMeta(bytes);
  VARVE_CHECK(again && cache::EncodeMeta(*again) == bytes);
  const http::Headers request{{"Range", "bytes=5-"}, {"If-None-Match", "\"a\""}};
  Serve(*meta, request);
}

}  // namespace varve::fuzz
