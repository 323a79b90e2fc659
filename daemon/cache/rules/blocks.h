// When a read of a large object is fetched and stored in blocks, which are far smaller than chunks.
#pragma once

#include <cstdint>

#include "daemon/cache/rules/range.h"

namespace varve::cache {

inline constexpr uint64_t kDefaultBlockBytes = uint64_t{32} << 10;

// A read that is longer than this many chunks loses little by being widened to whole chunks.
inline constexpr uint64_t kMaxChunksOfBlockRead = 8;

// The size of the blocks of a chunk: the first from `wanted_bytes` up that divides it. 0 if a chunk
// would be a single block, or if `wanted_bytes` is 0.
uint64_t BlockBytesOf(uint64_t chunk_bytes, uint64_t wanted_bytes);

// `bytes` widened to whole units, within a body whose length may be kUnknownLength.
Span Widened(Span bytes, uint64_t unit_bytes, uint64_t body_bytes);

// Whether whole chunks would bring over a quarter more than whole blocks. False without blocks.
bool PrefersBlocks(Span bytes, uint64_t body_bytes, uint64_t chunk_bytes, uint64_t block_bytes);
// The same for a request, when the length of the body is not known yet.
bool PrefersBlocks(const Range& range, uint64_t chunk_bytes, uint64_t block_bytes);

// Whether so many of a chunk's blocks are stored that the rest are likely to be read too.
constexpr bool IsDenseRegion(uint64_t stored_blocks, uint64_t blocks) {
  return blocks >= 4 && 2 * stored_blocks >= blocks;
}

}  // namespace varve::cache
