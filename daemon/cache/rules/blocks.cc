#include "daemon/cache/rules/blocks.h"

#include <algorithm>

#include "engine/base/units.h"

namespace varve::cache {

uint64_t BlockBytesOf(uint64_t chunk_bytes, uint64_t wanted_bytes) {
  // Each block is a record, and a look at a chunk asks the index about all of them.
  constexpr uint64_t kMaxBlocks = 1024;
  uint64_t blocks = wanted_bytes == 0 ? 0 : std::min(chunk_bytes / wanted_bytes, kMaxBlocks);
  while (blocks > 1 && chunk_bytes % blocks != 0) --blocks;
  return blocks > 1 ? chunk_bytes / blocks : 0;
}

Span Widened(Span bytes, uint64_t unit_bytes, uint64_t body_bytes) {
  const uint64_t end = bytes.end == kUnknownLength ? bytes.end : RoundUp(bytes.end, unit_bytes);
  return {RoundDown(bytes.begin, unit_bytes), std::min(end, body_bytes)};
}

bool PrefersBlocks(Span bytes, uint64_t body_bytes, uint64_t chunk_bytes, uint64_t block_bytes) {
  if (block_bytes == 0 || bytes.empty() || bytes.size() / chunk_bytes >= kMaxChunksOfBlockRead)
    return false;
  const uint64_t in_blocks = Widened(bytes, block_bytes, body_bytes).size();
  return Widened(bytes, chunk_bytes, body_bytes).size() > in_blocks + in_blocks / 4;
}

bool PrefersBlocks(const Range& range, uint64_t chunk_bytes, uint64_t block_bytes) {
  // Where chunks begin is unknown from the far end, so a suffix takes one more of them.
  if (range.suffix_bytes) return block_bytes != 0 && *range.suffix_bytes / chunk_bytes < 4;
  return PrefersBlocks(range.span, kUnknownLength, chunk_bytes, block_bytes);
}

}  // namespace varve::cache
