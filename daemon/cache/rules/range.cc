#include "daemon/cache/rules/range.h"

#include <algorithm>

#include "daemon/http/headers.h"
#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::cache {
namespace {

constexpr std::string_view kBytesUnit = "bytes=";

// Past any real object, with room to round up. Larger positions read as this one.
constexpr uint64_t kFarPosition = uint64_t{1} << 62;

std::optional<uint64_t> ParsePosition(std::string_view text) {
  if (text.empty() || text.find_first_not_of("0123456789") != std::string_view::npos) {
    return std::nullopt;
  }
  return std::min(ParseUnsigned(text).value_or(kFarPosition), kFarPosition);
}

// "5-9", "5-" or "-5".
std::optional<Range> ParseRangeSpec(std::string_view spec) {
  const size_t dash = spec.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const std::optional<uint64_t> first = ParsePosition(spec.substr(0, dash));
  const std::optional<uint64_t> last = ParsePosition(spec.substr(dash + 1));
  if (dash == 0 && last) return Range{.suffix_bytes = last};
  if (first && dash + 1 == spec.size()) return Range{.span = {*first, kUnknownLength}};
  if (first && last && *first <= *last) return Range{.span = {*first, *last + 1}};
  return std::nullopt;
}

}  // namespace

Span Overlap(Span a, Span b) {
  const uint64_t begin = std::max(a.begin, b.begin);
  return {begin, std::max(begin, std::min(a.end, b.end))};
}

Span ChunksOf(Span bytes, uint64_t chunk_bytes) {
  const uint64_t first = bytes.begin / chunk_bytes;
  if (bytes.empty()) return {first, first};
  if (bytes.end == kUnknownLength) return {first, kUnknownLength};
  return {first, (bytes.end - 1) / chunk_bytes + 1};
}

Span BytesOf(Span chunks, uint64_t chunk_bytes, uint64_t body_bytes) {
  return Overlap({chunks.begin * chunk_bytes, chunks.end * chunk_bytes}, {0, body_bytes});
}

std::optional<Range> ParseRange(std::string_view value) {
  if (!StartsWithIgnoringCase(value, kBytesUnit)) return std::nullopt;
  value.remove_prefix(kBytesUnit.size());
  const std::optional<std::string_view> spec = http::NextListElement(value);
  if (!spec || http::NextListElement(value)) return std::nullopt;
  return ParseRangeSpec(*spec);
}

std::vector<Range> ParseRanges(std::string_view value) {
  constexpr size_t kMaxRanges = 1000;
  if (!StartsWithIgnoringCase(value, kBytesUnit)) return {};
  value.remove_prefix(kBytesUnit.size());
  std::vector<Range> ranges;
  while (const std::optional<std::string_view> spec = http::NextListElement(value)) {
    const std::optional<Range> range = ParseRangeSpec(*spec);
    if (!range || ranges.size() == kMaxRanges) return {};
    ranges.push_back(*range);
  }
  return ranges;
}

std::string FormatRange(const Range& range) {
  if (range.suffix_bytes) return "bytes=-" + std::to_string(*range.suffix_bytes);
  std::string text = "bytes=" + std::to_string(range.span.begin) + "-";
  if (range.span.end != kUnknownLength) text += std::to_string(range.span.end - 1);
  return text;
}

std::optional<Span> Resolve(const Range& range, uint64_t body_bytes) {
  Span span = {range.span.begin, std::min(range.span.end, body_bytes)};
  if (range.suffix_bytes) span.begin = body_bytes - std::min(*range.suffix_bytes, body_bytes);
  if (span.empty()) return std::nullopt;
  return span;
}

Range WholeChunksOf(const Range& wanted, uint64_t chunk_bytes, uint64_t most_bytes) {
  // Where chunks begin is unknown from the far end, so a suffix reaches back a chunk further.
  if (wanted.suffix_bytes) {
    return {.suffix_bytes =
                std::clamp<uint64_t>(*wanted.suffix_bytes, 1, most_bytes) + chunk_bytes - 1};
  }
  const uint64_t begin = RoundDown(wanted.span.begin, chunk_bytes);
  const uint64_t end = wanted.span.end - begin > most_bytes ? begin + most_bytes : wanted.span.end;
  return {.span = {begin, end == kUnknownLength ? end : RoundUp(end, chunk_bytes)}};
}

std::optional<ContentRange> ParseContentRange(std::string_view value) {
  constexpr std::string_view kUnit = "bytes ";
  const size_t slash = value.find('/');
  if (!StartsWithIgnoringCase(value, kUnit) || slash == std::string_view::npos) return std::nullopt;
  const std::optional<Range> range =
      ParseRangeSpec(value.substr(kUnit.size(), slash - kUnit.size()));
  const std::optional<uint64_t> total = ParsePosition(value.substr(slash + 1));
  if (!range || !total || *total == kFarPosition || range->span.end > *total) return std::nullopt;
  return ContentRange{range->span, *total};
}

}  // namespace varve::cache
