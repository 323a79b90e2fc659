#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/cache/objects/object_store.h"

namespace varve::cache {

// Stores the body of one version, chunk by chunk, wherever the bytes come from. Several writers may
// each store a part of one body.
//
// An upload, which must not wait, stores all but its last chunk itself. No reader can reach them
// until the origin has confirmed the write, and the upload calls Commit.
class ObjectWriter {
 public:
  // All three must outlive this.
  ObjectWriter(ObjectStore& store, const WritePermit& permit, const Object& object)
      : store_(store), permit_(permit), object_(object) {}

  // The meta of a one-record object, or of a body of unknown length, is stored with its last chunk.
  // Such a body becomes one record if it ends in its first. It waits a little when flash is behind.
  io::Task<> Write(uint64_t chunk, std::string_view bytes, bool ends_body);
  // Stores the last chunk and the meta. An upload has `permit` from KeyFence::EndWrite.
  io::Task<> Commit(const WritePermit& permit, uint64_t chunk, std::string_view bytes);

 private:
  io::Task<> PutChunk(const WritePermit& permit, uint64_t chunk, std::string_view bytes);

  ObjectStore& store_;
  const WritePermit& permit_;
  const Object& object_;
  Duration waited_{};
  bool lost_a_chunk_ = false;
};

}  // namespace varve::cache
