#include "daemon/cache/guess/footer.h"

#include <algorithm>

#include "engine/base/coding.h"
#include "engine/base/units.h"

namespace varve::cache {
namespace {

// Readers start with 8 bytes, or with a guess of their own at the footer.
constexpr uint64_t kMaxTailBytes = 512 * kKiB;
// Where the length is not known, only a read this short is taken for one of the last bytes.
constexpr uint64_t kMaxBlindTailBytes = 64;

// The file ends with its metadata, the length of that in 32 bits, and a magic word.
std::optional<uint64_t> ParquetFooterBytes(std::string_view end) {
  if (end.size() < 8 || !(end.ends_with("PAR1") || end.ends_with("PARE"))) return std::nullopt;
  return uint64_t{8} + Decoder(end.substr(end.size() - 8)).Fixed<uint32_t>();
}

// The file ends with its metadata, its footer, a postscript, and the postscript's length in one
// byte. The postscript is a protocol buffer that states the other two lengths.
std::optional<uint64_t> OrcFooterBytes(std::string_view end) {
  constexpr uint64_t kFooterField = 1;
  constexpr uint64_t kMetadataField = 5;
  if (end.empty()) return std::nullopt;
  const size_t size = static_cast<unsigned char>(end.back());
  end.remove_suffix(1);
  if (size > end.size() || size < 3 || !end.ends_with("ORC")) return std::nullopt;
  uint64_t total = size + 1;
  Decoder fields(end.substr(end.size() - size));
  while (fields.ok() && !fields.rest().empty()) {
    const uint64_t key = fields.Varint();
    if (key % 8 == 2) {
      fields.Sized();
      continue;
    }
    const uint64_t value = fields.Varint();
    if (key % 8 != 0) return std::nullopt;
    if (key / 8 == kFooterField || key / 8 == kMetadataField) total += std::min(value, kGiB);
  }
  return fields.ok() ? std::optional(total) : std::nullopt;
}

}  // namespace

std::optional<uint64_t> FooterBytesIn(std::string_view last_bytes) {
  const std::optional<uint64_t> parquet = ParquetFooterBytes(last_bytes);
  return parquet ? parquet : OrcFooterBytes(last_bytes);
}

bool IsTail(Span bytes, uint64_t body_bytes) {
  return bytes.begin > 0 && !bytes.empty() && bytes.end == body_bytes &&
         bytes.size() <= kMaxTailBytes;
}

bool MayBeTail(const Range& range, uint64_t body_bytes) {
  if (body_bytes != kUnknownLength)
    return IsTail(Resolve(range, body_bytes).value_or(Span{0, 0}), body_bytes);
  if (range.suffix_bytes) return *range.suffix_bytes > 0 && *range.suffix_bytes <= kMaxTailBytes;
  return range.span.begin > 0 && range.span.size() <= kMaxBlindTailBytes;
}

uint64_t FooterGuessBytes(uint64_t learnt_bytes) { return learnt_bytes + learnt_bytes / 8; }

Range WithFooter(const Range& tail, uint64_t body_bytes, uint64_t footer_bytes) {
  if (tail.suffix_bytes) return {.suffix_bytes = std::max(*tail.suffix_bytes, footer_bytes)};
  const uint64_t end = std::min(tail.span.end, body_bytes);
  return {.span = {std::min(tail.span.begin, end - std::min(end, footer_bytes)), tail.span.end}};
}

}  // namespace varve::cache
