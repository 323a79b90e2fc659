#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/upload/staged_body.h"

namespace varve::cache {

// The body of an upload, which no reader can reach yet. It is either all in `staged`, or its last
// chunk is in memory and the others are in their places.
struct KeptBody {
  uint64_t version = NewVersion();
  std::vector<StagedBody> staged;
  uint64_t chunks_in_place = 0;
  std::string last_chunk;
  Budget::Lease memory;
};

// Stores a body as it passes, through a buffer of one chunk. It never waits: once the store has
// refused a chunk, it lets the rest go by.
class BodyCapture {
 public:
  // With `write`, the permit of an open write, chunks go to their places in that write's object.
  // Without, they are staged. `memory` covers `buffer_bytes`. `store` must outlive this.
  BodyCapture(ObjectStore& store, std::optional<WritePermit> write, uint64_t buffer_bytes,
              Budget::Lease memory);

  void Append(std::string_view bytes);
  // Either of these ends the capture. Each is empty if a chunk was lost.
  std::optional<KeptBody> FinishObject();
  std::optional<StagedBody> FinishPart();

  bool has_given_up() const { return has_given_up_; }
  uint64_t stored_bytes() const { return stored_bytes_; }
  // What has been staged so far.
  StagedBody staged() const { return {body_.version, write_ ? 0 : stored_bytes_}; }

 private:
  void StoreBuffer();

  ObjectStore& store_;
  const std::optional<WritePermit> write_;
  KeptBody body_;
  uint64_t stored_bytes_ = 0;
  bool has_given_up_ = false;
};

}  // namespace varve::cache
