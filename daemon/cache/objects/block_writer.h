#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/cache/objects/object_writer.h"

namespace varve::cache {

// Stores successive blocks of one version, and joins them wherever a chunk is complete, so that a
// region which has been read piece by piece takes one record and one read from then on.
class BlockWriter {
 public:
  // `blocks` is an object that is taken in blocks, and `coming` has the bytes that will be written.
  // The first three must outlive this.
  BlockWriter(ObjectStore& store, const WritePermit& permit, const Object& blocks, Span coming);

  io::Task<> Write(uint64_t block, std::string_view bytes);

 private:
  // Stores a chunk from its stored blocks, if none is missing.
  io::Task<> Join(uint64_t chunk, Span chunk_bytes);

  ObjectStore& store_;
  const Object& blocks_;
  const Object chunks_;
  const Span coming_;
  ObjectWriter block_writer_;
  ObjectWriter chunk_writer_;
  io::Buffer gathered_;  // A chunk that is coming whole, and so is never stored in blocks.
  Span gathered_bytes_ = {0, 0};
};

}  // namespace varve::cache
