#include "daemon/cache/rules/fetch_plan.h"

#include <string_view>

#include "daemon/cache/rules/blocks.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "engine/base/text.h"

namespace varve::cache {
namespace {

constexpr std::string_view kConditions[] = {"If-Range", "If-Match", "If-None-Match",
                                            "If-Modified-Since", "If-Unmodified-Since"};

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

// Whether a status may be the origin's objection to the form of a request.
bool IsObjection(int status) {
  return status == 400 || status == 403 || status == 405 || status == 406 || status == 412 ||
         status == 413 || status == 500;
}

// What to do about a web origin's answer to a range, where it is not to be used as a part of the
// object. A second request may fail, so there is none if the first was as good as the client's own.
std::optional<FetchPlan::Action> PlanForOddRange(const CacheRequest& client, const Attempt& attempt,
                                                 const OriginAnswer& answer, bool revalidates) {
  using enum FetchPlan::Action;
  const int status = answer.status;
  const bool is_own = attempt.range == client.range && attempt.has_client_conditions;
  if (attempt.has_client_conditions && client.conditional && (status == 304 || status == 412))
    return kRelay;
  if (status == 416 && attempt.has_client_conditions && client.range &&
      !client.range->suffix_bytes) {
    // It is "bytes */" and the object's length.
    const std::string_view stated = answer.headers.Find("Content-Range").value_or("");
    const std::optional<uint64_t> total = ParseUnsigned(stated.substr(stated.find('/') + 1));
    if (is_own || (total && !Resolve(*client.range, *total))) return kRelay;
  }
  if (answer.is_range) {
    // A range that ends one byte short of the object betrays a total that is one too large.
    const bool is_off_by_one = answer.extent.span.end + 1 == answer.extent.body_bytes &&
                               answer.asked.end == answer.extent.body_bytes;
    // A part that was compressed on its way out is not as long as its range.
    const bool is_recoded =
        IsCoded(answer.headers.ToBlock()) && (!answer.has_length || answer.extent.span.empty());
    if (is_off_by_one || is_recoded) return is_own ? kRelay : kPass;
  }
  // A 503 to a revalidation is kept, since the stored copy may stand in for it.
  const bool is_throttled = status == 429 || (status == 503 && !revalidates);
  const bool is_altered =
      attempt.range != client.range || (client.conditional && !attempt.has_client_conditions);
  return (IsObjection(status) || is_throttled) && is_altered ? std::optional(kPass) : std::nullopt;
}

// A 304 leaves out most headers, and an ETag need not change when they do. In S3 not even
// Last-Modified changes with an object's tags. That is asked about only where the object has a
// lifetime, so that one which is revalidated at every read does not cost two requests each time.
bool MayHideNewFields(const CacheRequest& client, const OriginAnswer& answer,
                      const ObjectMeta& stored) {
  const std::optional<std::string_view> modified = answer.headers.Find("Last-Modified");
  if (modified && modified != FindField(stored.headers, "Last-Modified")) return true;
  // With no ETag, a change within the second of the first fetch may show only in the length.
  if (!stored.strong && !FindField(stored.headers, "ETag")) return true;
  return LacksChecksum(client, stored) ||
         (client.traits.s3 && !client.traits.selects_part && stored.lifetime_s != 0U);
}

// Only one is sent: an origin that heeded the date alone would miss a change within its second.
void AddValidators(origin::Request& request, const ObjectMeta& stored) {
  if (const std::optional<std::string_view> tag = FindField(stored.headers, "ETag")) {
    request.headers.Add("If-None-Match", *tag);
  } else if (const auto modified = FindField(stored.headers, "Last-Modified")) {
    // A live playlist may well change twice within the second that its time names.
    if (stored.strong || !stored.live) request.headers.Add("If-Modified-Since", *modified);
  }
}

}  // namespace

void RemoveRangeAndConditions(origin::Request& request) {
  request.headers.Remove("Range");
  for (const std::string_view name : kConditions) request.headers.Remove(name);
  request.method = "GET";
  request.body = nullptr;
}

void ApplyAttempt(const Attempt& attempt, const ObjectMeta* validated, http::HeaderView client,
                  origin::Request& request) {
  RemoveRangeAndConditions(request);
  if (attempt.head_only) request.method = "HEAD";
  if (validated != nullptr && !attempt.unconditional) AddValidators(request, *validated);
  for (const std::string_view name : kConditions) {
    const std::optional<std::string> value =
        attempt.has_client_conditions ? client.Join(name) : std::nullopt;
    if (value) request.headers.Add(name, *value);
  }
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
  answer.has_length = response.content_length.has_value();
  answer.is_range = attempt.range && response.status == 206;
  answer.extent = ExtentOf(response, answer.is_range).value_or(kFaulty);
  answer.asked = answer.is_range
                     ? Resolve(*attempt.range, answer.extent.body_bytes).value_or(kFaulty.span)
                     : answer.extent.span;
  return answer;
}

Attempt FirstAttempt(const CacheRequest& client, const ObjectMeta* stored, bool revalidates,
                     const Limits& limits, const std::optional<Range>& wider_range) {
  // An unconditional HEAD costs no more than a conditional one, and brings every header.
  if (client.head_only) return {.head_only = true, .unconditional = client.traits.s3};
  // Parts that cannot be joined to each other would push each other out for ever.
  const bool whole = stored != nullptr && stored->kind == ObjectMeta::Kind::kChunked &&
                     !stored->ranged && stored->body_bytes <= limits.whole_fetch_bytes;
  // Of S3 a bounded range wastes nothing, but it comes without the checksum of the whole.
  const bool needs_checksum = client.wants_checksum && client.range.value_or(Range()) == Range();
  const bool is_ranged = client.traits.s3 ? !needs_checksum : client.range.has_value();
  if (!is_ranged || whole || client.traits.selects_part) return {};
  const Range range = wider_range.value_or(client.range.value_or(Range()));
  const uint64_t block_bytes = BlockBytesOf(limits.chunk_bytes, limits.block_bytes);
  const bool in_blocks = PrefersBlocks(range, limits.chunk_bytes, block_bytes);
  const bool is_bounded = client.traits.s3 && !in_blocks;
  return {.range = WholeChunksOf(range, in_blocks ? block_bytes : limits.chunk_bytes,
                                 is_bounded ? limits.run_bytes : kUnknownLength),
          .has_client_conditions = !client.traits.s3 && !revalidates,
          .in_blocks = in_blocks};
}

uint64_t BlockBytesOfAnswer(const Attempt& attempt, const OriginAnswer& answer,
                            const Limits& limits) {
  const bool is_part = answer.is_range && answer.asked.size() < answer.extent.body_bytes;
  return attempt.in_blocks && is_part ? BlockBytesOf(limits.chunk_bytes, limits.block_bytes) : 0;
}

// Each new attempt gives up HEAD, the validators, the first range or the wider one, so there are at
// most five.
FetchPlan PlanFetch(const CacheRequest& client, const Attempt& attempt, const OriginAnswer& answer,
                    const ObjectMeta* validated, const Limits& limits) {
  using enum FetchPlan::Action;
  const int status = answer.status;
  const bool selects_part = client.traits.selects_part;
  const bool conditional = validated != nullptr && !attempt.unconditional;
  Attempt next{.unconditional = attempt.unconditional};
  if (attempt.head_only && (status == 405 || status == 501)) {
    if (!selects_part) next.range = Range{.span = {0, 1}};
    return {kAskAgain, next};
  }
  if (conditional && (status == 400 || status == 412 || status == 501)) {
    next = attempt;
    next.unconditional = true;
    return {kAskAgain, next};
  }
  if (attempt.range && !client.traits.s3) {
    if (const auto action = PlanForOddRange(client, attempt, answer, validated != nullptr))
      return {*action};
  }
  if (attempt.range && IsRangeOfNoUse(*attempt.range, answer)) return {kAskAgain, next};
  if (client.traits.s3 && attempt.range && !client.range && status == 400) return {kAskAgain, next};
  if (status == 416 || (status == 206 && !attempt.range && !selects_part) ||
      (status == 304 && !conditional)) {
    return {kPass};
  }
  if (answer.is_range && !IsEnough(answer, client)) {
    if (!attempt.widened) next.range = AllThatIsNeeded(limits, client, answer.extent.body_bytes);
    next.widened = true;
    return {kAskAgain, next};
  }
  if (validated == nullptr || !Confirms(answer, *validated)) return {kReplace};
  const bool needs_head = status == 304 ? MayHideNewFields(client, answer, *validated)
                                        : answer.is_range && LacksChecksum(client, *validated);
  return {needs_head ? kRefreshByHead : kRefresh};
}

bool HasSuspectTotal(const CacheRequest& client, const Attempt& attempt,
                     const OriginAnswer& answer) {
  return !client.traits.s3 && answer.is_range && attempt.range &&
         attempt.range->span.end == answer.extent.body_bytes;
}

bool LacksChecksum(const CacheRequest& client, const ObjectMeta& stored) {
  const Span all = {0, stored.body_bytes};
  // One record came in one answer, which had whatever checksum a range of all its bytes gets.
  if (client.range && stored.kind == ObjectMeta::Kind::kWhole && !stored.legacy) return false;
  return client.wants_checksum && !stored.has_checksum && stored.status == 200 &&
         !client.traits.selects_part &&
         (!client.range || Resolve(*client.range, stored.body_bytes) == all) &&
         !HasAmzChecksum(stored.headers);
}

ObjectMeta DescribeAnswer(const CacheRequest& client, const Attempt& attempt,
                          const OriginAnswer& answer, const Limits& limits, std::string& headers) {
  using Kind = ObjectMeta::Kind;
  const uint64_t length = answer.extent.body_bytes;
  Extent extent = Extent::kUnranged;
  if (answer.is_range) {
    extent = answer.extent.span.size() == length ? Extent::kWholeRange : Extent::kPart;
  }
  headers = FieldsToStore(answer.headers, extent, answer.timing.answered_ms);

  ObjectMeta meta{.body_bytes = length, .chunk_bytes = limits.chunk_bytes, .headers = headers};
  const bool in_blocks = BlockBytesOfAnswer(attempt, answer, limits) != 0;
  meta.kind = length <= limits.chunk_bytes && !in_blocks ? Kind::kWhole : Kind::kChunked;
  if (client.head_only) meta.kind = Kind::kBodyless;
  meta.status = answer.is_range ? 200 : answer.status;
  meta.strong = meta.status == 200 && HasStrongValidator(headers);
  // Many servers take ranges without saying so. One that turns out not to costs a single request.
  const bool may_take_ranges =
      !attempt.range && meta.length_known() && !client.traits.selects_part &&
      !answer.headers.HasToken("Accept-Ranges", "none") && (client.traits.s3 || !IsCoded(headers));
  meta.ranged = meta.strong && meta.kind == Kind::kChunked && (answer.is_range || may_take_ranges);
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
