#include "daemon/cache/read/layout.h"

#include <memory>

#include "daemon/cache/rules/blocks.h"

namespace varve::cache {
namespace {

// 0 if the read is too long to be taken in blocks.
uint64_t BlockBytesFor(const Limits& limits, const ObjectMeta& meta, Span bytes) {
  const bool is_short = bytes.size() / meta.chunk_bytes < kMaxChunksOfBlockRead;
  return is_short ? BlockBytesOf(meta.chunk_bytes, limits.block_bytes) : 0;
}

struct Survey {
  Layout layout;
  bool is_partly_coming = false;
};

Survey Look(const ReadServices& services, const Object& parts, Span bytes) {
  Survey survey{{parts.block_bytes, services.store.FirstMissingChunk(parts, bytes)}};
  if (!survey.layout.missing_chunk) return survey;
  const std::shared_ptr<Fill> fill = services.fetcher.FindFill(parts);
  const auto is_at_hand = [&](uint64_t part) {
    const bool is_coming = fill && fill->IsComing(part);
    survey.is_partly_coming |= is_coming;
    return is_coming || services.store.SeemsStored(parts, part);
  };
  // Of a long read only the start is looked at, and the rest is taken to be missing.
  constexpr uint64_t kMaxProbes = 256;
  Span absent = {*survey.layout.missing_chunk, ChunksOf(bytes, parts.part_bytes()).end};
  const bool is_short = absent.size() <= kMaxProbes;
  for (uint64_t probes = 0; !absent.empty() && probes < kMaxProbes && is_at_hand(absent.begin);
       ++probes) {
    ++absent.begin;
  }
  while (is_short && !absent.empty() && is_at_hand(absent.end - 1)) --absent.end;
  survey.layout.fetched = Overlap(bytes, BytesOf(absent, parts.part_bytes(), kUnknownLength));
  return survey;
}

}  // namespace

bool HasBytes(const ObjectStore& store, const Object& object, Span bytes) {
  if (!store.FirstMissingChunk(object, bytes)) return true;
  const uint64_t block_bytes = BlockBytesFor(store.limits(), object.meta, bytes);
  return block_bytes != 0 && !store.FirstMissingChunk(object.InParts(block_bytes), bytes);
}

Layout ChooseLayout(const ReadServices& services, const Object& object, Span bytes) {
  VARVE_CHECK(object.block_bytes == 0);
  const ObjectMeta& meta = object.meta;
  const Survey chunks = Look(services, object, bytes);
  const uint64_t block_bytes = BlockBytesFor(services.store.limits(), meta, bytes);
  if (!chunks.layout.missing_chunk || block_bytes == 0) return chunks.layout;

  const Survey blocks = Look(services, object.InParts(block_bytes), bytes);
  if (!blocks.layout.missing_chunk) return blocks.layout;
  if (chunks.layout.fetched.empty()) return chunks.layout;
  if (blocks.layout.fetched.empty()) return blocks.layout;
  // A read in blocks cannot see the chunks that are on their way, and would fetch them again.
  const bool takes_blocks =
      !chunks.is_partly_coming &&
      PrefersBlocks(blocks.layout.fetched, meta.body_bytes, meta.chunk_bytes, block_bytes);
  return takes_blocks ? blocks.layout : chunks.layout;
}

bool SuitsRead(const Fill& fill, Span bytes, const Limits& limits) {
  const Object& parts = fill.object();
  if (!parts.meta.ranged) return true;  // There is no other way to the bytes.
  return fill.IsComing(bytes.begin / parts.part_bytes()) &&
         (parts.block_bytes == 0 || BlockBytesFor(limits, parts.meta, bytes) != 0);
}

}  // namespace varve::cache
