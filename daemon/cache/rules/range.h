// Byte ranges, as requests and responses spell them.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace varve::cache {

// The length or end of a body whose sender has not stated it.
inline constexpr uint64_t kUnknownLength = std::numeric_limits<uint64_t>::max();

// From `begin` up to but not including `end`, in bytes or in chunks.
struct Span {
  uint64_t begin = 0;
  uint64_t end = kUnknownLength;

  uint64_t size() const { return end - begin; }
  bool empty() const { return begin >= end; }
  bool Has(uint64_t position) const { return position >= begin && position < end; }
  bool Covers(Span other) const { return begin <= other.begin && other.end <= end; }
  bool operator==(const Span&) const = default;
};

// What two spans have in common. Its size is 0 if that is nothing.
Span Overlap(Span a, Span b);

// The chunks that a span of bytes touches. An unknown end stays unknown.
Span ChunksOf(Span bytes, uint64_t chunk_bytes);
// The bytes of a bounded span of chunks.
Span BytesOf(Span chunks, uint64_t chunk_bytes, uint64_t body_bytes);

// One range of a request: `span`, or else the last `suffix_bytes`.
struct Range {
  Span span;
  std::optional<uint64_t> suffix_bytes;

  bool operator==(const Range&) const = default;
};

// Empty for a header that is to be ignored: malformed, reversed, in another unit, or with more
// than one range.
std::optional<Range> ParseRange(std::string_view value);
// All the ranges of a header. Empty if it is malformed, or has more than 1,000.
std::vector<Range> ParseRanges(std::string_view value);
std::string FormatRange(const Range& range);

// The bytes that `range` selects of a body. Empty when it cannot be satisfied.
std::optional<Span> Resolve(const Range& range, uint64_t body_bytes);

// What to ask first of an origin for a client's range: whole chunks, and at most `most_bytes` of
// those that the client needs. With kUnknownLength it covers them all.
Range WholeChunksOf(const Range& wanted, uint64_t chunk_bytes, uint64_t most_bytes);

struct ContentRange {
  Span span;
  uint64_t body_bytes = 0;
};

// Empty unless it states bytes that lie within a known length.
std::optional<ContentRange> ParseContentRange(std::string_view value);

}  // namespace varve::cache
