// The ends of files whose index lies there, such as Parquet and ORC.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/cache/rules/range.h"

namespace varve::cache {

// The most that FooterBytesIn looks at.
inline constexpr uint64_t kTrailerBytes = 256;

// How far from its end the footer of a Parquet or ORC file begins, given the file's last bytes.
// Empty for any other file.
std::optional<uint64_t> FooterBytesIn(std::string_view last_bytes);

// Whether these bytes are what a reader asks for first to find a footer.
bool IsTail(Span bytes, uint64_t body_bytes);
// Whether a range may be such a one. `body_bytes` may be kUnknownLength.
bool MayBeTail(const Range& range, uint64_t body_bytes);

// How much of an object's end to fetch, where readers of others have needed `learnt_bytes`.
uint64_t FooterGuessBytes(uint64_t learnt_bytes);
// A range of a tail, reaching back to `footer_bytes` from its end.
Range WithFooter(const Range& tail, uint64_t body_bytes, uint64_t footer_bytes);

}  // namespace varve::cache
