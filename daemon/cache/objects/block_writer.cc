#include "daemon/cache/objects/block_writer.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace varve::cache {

BlockWriter::BlockWriter(ObjectStore& store, const WritePermit& permit, const Object& blocks,
                         Span coming)
    : store_(store),
      blocks_(blocks),
      chunks_(blocks.InParts(0)),
      coming_(coming),
      block_writer_(store, permit, blocks_),
      chunk_writer_(store, permit, chunks_) {}

io::Task<> BlockWriter::Write(uint64_t block, std::string_view bytes) {
  const ObjectMeta& meta = blocks_.meta;
  const uint64_t begin = block * blocks_.block_bytes;
  const uint64_t end = begin + bytes.size();
  const uint64_t chunk = begin / meta.chunk_bytes;
  const Span chunk_bytes = BytesOf({chunk, chunk + 1}, meta.chunk_bytes, meta.body_bytes);
  if (begin == chunk_bytes.begin && coming_.Covers(chunk_bytes)) {
    gathered_ = io::Buffer::Allocate(chunk_bytes.size());
    gathered_bytes_ = {begin, begin};
  }
  if (!gathered_ || gathered_bytes_.end != begin) {
    gathered_ = {};
    co_await block_writer_.Write(block, bytes, /*ends_body=*/false);
    if (end == std::min(chunk_bytes.end, coming_.end)) co_await Join(chunk, chunk_bytes);
    co_return;
  }
  bytes.copy(gathered_.data() + gathered_bytes_.size(), bytes.size());
  gathered_bytes_.end = end;
  if (end < chunk_bytes.end) co_return;
  const io::Buffer whole = std::exchange(gathered_, {});
  co_await chunk_writer_.Write(chunk, whole.view(), /*ends_body=*/false);
}

io::Task<> BlockWriter::Join(uint64_t chunk, Span chunk_bytes) {
  if (store_.SeemsStored(chunks_, chunk) || store_.FirstMissingChunk(blocks_, chunk_bytes))
    co_return;
  const io::Buffer whole = io::Buffer::Allocate(chunk_bytes.size());
  size_t filled = 0;
  for (Span left = ChunksOf(chunk_bytes, blocks_.block_bytes); !left.empty(); ++left.begin) {
    const uint64_t size = std::min<uint64_t>(blocks_.block_bytes, whole.size() - filled);
    const GetOptions uncounted{{0, size}, /*count_hit=*/false};
    const std::optional<Value> block = co_await store_.ReadChunk(blocks_, left.begin, uncounted);
    if (!block || block->body.size() != size) co_return;
    filled += block->body.copy(whole.data() + filled, size);
  }
  co_await chunk_writer_.Write(chunk, whole.view(), /*ends_body=*/false);
}

}  // namespace varve::cache
