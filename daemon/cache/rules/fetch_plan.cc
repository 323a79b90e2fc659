#include "daemon/cache/rules/fetch_plan.h"

#include <string_view>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

// Whether the origin refuses all ranges, has an empty object, or sent other bytes.
bool IsRangeOfNoUse(const Range& range, const OriginAnswer& answer) {
  if (answer.status == 501 || (answer.status == 416 && range.span.begin == 0)) return true;
  return answer.is_range && (answer.asked.empty() || !answer.extent.span.Has(answer.asked.begin));
}

// Without a strong validator no second response can be joined to this one.
bool IsEnough(const OriginAnswer& answer, const CacheRequest& client) {
  const uint64_t total = answer.extent.body_bytes;
  const Span needed =
      client.range ? Resolve(*client.range, total).value_or(answer.asked) : Span{0, total};
  if (client.head_only ||
      (answer.extent.span.Covers(answer.asked) && answer.asked.Covers(needed))) {
    return true;
  }
  return HasStrongValidator(
      FieldsToStore(answer.headers, Extent::kPart, answer.timing.answered_ms));
}

// What to ask for after a range that was not enough.
std::optional<Range> AllThatIsNeeded(const Limits& limits, const CacheRequest& client,
                                     uint64_t total) {
  if (!client.range || total <= limits.whole_fetch_bytes) return std::nullopt;
  const Span needed = Resolve(*client.range, total).value_or(Span{0, total});
  return Range{.span = {RoundDown(needed.begin, limits.chunk_bytes),
                        RoundUp(needed.end, limits.chunk_bytes)}};
}

// An origin may ignore the condition, so its validator is compared here too.
bool Confirms(const OriginAnswer& answer, const ObjectMeta& stored) {
  if (answer.status == 304) return true;
  const uint64_t length = answer.extent.body_bytes;
  return stored.strong && (answer.is_range || answer.status == 200) &&
         (length == stored.body_bytes || length == kUnknownLength) &&
         SameValidator(stored.headers, answer.headers);
}

// Only one is sent: an origin that heeded the date alone would miss a change within its second.
void AddValidators(origin::Request& request, const ObjectMeta& stored) {
  if (const std::optional<std::string_view> tag = FindField(stored.headers, "ETag")) {
    request.headers.Add("If-None-Match", *tag);
  } else if (const auto modified = FindField(stored.headers, "Last-Modified")) {
    request.headers.Add("If-Modified-Since", *modified);
  }
}

}  // namespace

void RemoveRangeAndConditions(origin::Request& request) {
  for (const std::string_view name : {"Range", "If-Range", "If-Match", "If-None-Match",
                                      "If-Modified-Since", "If-Unmodified-Since"}) {
    request.headers.Remove(name);
  }
  request.method = "GET";
  request.body = nullptr;
}

void ApplyAttempt(const Attempt& attempt, const ObjectMeta* validated, origin::Request& request) {
  RemoveRangeAndConditions(request);
  if (attempt.head_only) request.method = "HEAD";
  if (validated != nullptr) AddValidators(request, *validated);
  if (attempt.range) request.headers.Add("Range", FormatRange(*attempt.range));
}

std::optional<ContentRange> ExtentOf(const origin::Response& response, bool is_range) {
  if (!is_range) {
    const uint64_t bytes =
        response.status == 204 ? 0 : response.content_length.value_or(kUnknownLength);
    return ContentRange{{0, bytes}, bytes};
  }
  const std::optional<ContentRange> range =
      ParseContentRange(response.headers.Join("Content-Range").value_or(""));
  if (range && response.content_length.value_or(range->span.size()) != range->span.size()) {
    return std::nullopt;
  }
  return range;
}

OriginAnswer ReadAnswer(const Attempt& attempt, const origin::Response& response, Timing timing) {
  constexpr ContentRange kFaulty = {{0, 0}, 0};
  OriginAnswer answer{response.status, response.headers, timing};
  answer.is_range = attempt.range && response.status == 206;
  answer.extent = ExtentOf(response, answer.is_range).value_or(kFaulty);
  answer.asked = answer.is_range
                     ? Resolve(*attempt.range, answer.extent.body_bytes).value_or(kFaulty.span)
                     : answer.extent.span;
  return answer;
}

Attempt FirstAttempt(const CacheRequest& client, const ObjectMeta* stored, const Limits& limits) {
  // Parts that cannot be joined to each other would push each other out for ever.
  const bool whole = stored != nullptr && stored->kind == ObjectMeta::Kind::kChunked &&
                     !stored->ranged && stored->body_bytes <= limits.whole_fetch_bytes;
  if (client.head_only || whole || client.traits.selects_part) return {client.head_only};
  return {.range = FirstRun(client.range, limits.chunk_bytes, limits.run_bytes)};
}

// Each new attempt gives up HEAD, the first range or the wider one, so there are at most four.
FetchPlan PlanFetch(const CacheRequest& client, const Attempt& attempt, const OriginAnswer& answer,
                    const ObjectMeta* validated, const Limits& limits) {
  using enum FetchPlan::Action;
  const int status = answer.status;
  const bool selects_part = client.traits.selects_part;
  if (attempt.head_only && (status == 405 || status == 501)) {
    return {kAskAgain, selects_part ? Attempt() : Attempt{.range = Range{.span = {0, 1}}}};
  }
  if (attempt.range && IsRangeOfNoUse(*attempt.range, answer)) return {kAskAgain};
  if (status == 416 || (status == 206 && !attempt.range && !selects_part) ||
      (status == 304 && validated == nullptr)) {
    return {kPass};
  }
  if (answer.is_range && !IsEnough(answer, client)) {
    if (attempt.widened) return {kAskAgain};
    return {kAskAgain,
            {.range = AllThatIsNeeded(limits, client, answer.extent.body_bytes), .widened = true}};
  }
  return {validated != nullptr && Confirms(answer, *validated) ? kRefresh : kReplace};
}

ObjectMeta DescribeAnswer(const CacheRequest& client, const OriginAnswer& answer,
                          const Limits& limits, std::string& headers) {
  using Kind = ObjectMeta::Kind;
  const uint64_t length = answer.extent.body_bytes;
  Extent extent = Extent::kUnranged;
  if (answer.is_range) {
    extent = answer.extent.span.size() == length ? Extent::kWholeRange : Extent::kPart;
  }
  headers = FieldsToStore(answer.headers, extent, answer.timing.answered_ms);

  ObjectMeta meta{.body_bytes = length, .chunk_bytes = limits.chunk_bytes, .headers = headers};
  meta.kind = length <= limits.chunk_bytes ? Kind::kWhole : Kind::kChunked;
  if (client.head_only) meta.kind = Kind::kBodyless;
  meta.status = answer.is_range ? 200 : answer.status;
  meta.strong = meta.status == 200 && HasStrongValidator(headers);
  meta.ranged = meta.strong && answer.is_range && meta.kind == Kind::kChunked;
  return meta;
}

Obsolete FindObsolete(const ObjectMeta* old, const ObjectMeta& fresh, const OriginAnswer& answer,
                      bool vary_changed, bool has_variant) {
  if (old == nullptr) return {.record = true, .vary_variants = vary_changed};
  if (old->status != answer.status && (answer.status == 404 || answer.status == 410)) {
    return {true, true, true, true};
  }
  const bool unchanged = old->kind == ObjectMeta::Kind::kBodyless && old->strong && fresh.strong &&
                         SameValidator(old->headers, answer.headers);
  return {.record = !unchanged,
          .vary_variants = vary_changed,
          .named_variants = !unchanged && !has_variant};
}

}  // namespace varve::cache
