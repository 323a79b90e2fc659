#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/cache/rules/range.h"
#include "engine/io/buffer.h"

namespace varve::cache {

// One version of a response, stored or on its way in, and what is at hand of its body. Copies share
// the bytes, on any thread.
struct Object {
  // Replaces meta.headers with a copy of `block`.
  void SetHeaders(std::string_view block) {
    io::Buffer copy = io::Buffer::Allocate(block.size());
    block.copy(copy.data(), block.size());
    meta.headers = copy.view();
    SetMetaOwner(std::move(copy));
  }
  void SetMetaOwner(io::Buffer owner) {
    if (!body.empty() && !body_owner) body_owner = meta_owner;
    meta_owner = std::move(owner);
  }

  Object WithoutBody() const { return InParts(block_bytes); }
  // The object without its body, to be taken in blocks of that size, or with 0 in chunks.
  Object InParts(uint64_t new_block_bytes) const {
    return {.record_key = record_key,
            .meta = meta,
            .meta_owner = meta_owner,
            .block_bytes = new_block_bytes};
  }
  // The unit in which this reader or writer takes the body. Where it is a block, the numbers of
  // "chunks" that go with this object count blocks.
  uint64_t part_bytes() const { return block_bytes != 0 ? block_bytes : meta.chunk_bytes; }
  Span bytes_at_hand() const { return {body_offset, body_offset + body.size()}; }

  std::string record_key;
  ObjectMeta meta;
  io::Buffer meta_owner;

  // The part of a one-record body that was read with the meta.
  std::string_view body;
  uint64_t body_offset = 0;
  io::Buffer body_owner;  // Null while meta_owner holds the body too.
  bool in_ram = false;
  uint64_t block_bytes = 0;  // Not 0 if a chunked body is taken in blocks of this size.
};

// Where one request's response is stored, or would be. Using one again reuses its memory.
struct LookupResult {
  const ObjectMeta* meta() const { return found ? &object.meta : nullptr; }

  // Lets go of the stored bytes, and keeps the memory of the keys.
  void Release() {
    object = {.record_key = std::move(object.record_key)};
    found = unlisted = false;
  }

  ObjectKey key;
  std::string primary_key;  // Holds the response, or the marker for `vary`.
  std::string vary;
  std::string refresh_key;
  bool found = false;
  bool unlisted = false;  // A listing has lacked the object since it was last validated.
  int64_t found_ms = 0;   // When it was found. A hit reads the clock only for this.
  Object object;          // Its record_key is set even if nothing was found.
};

// The records that lead to an object, as they were before a write erased them.
struct Snapshot {
  std::optional<Object> object;  // With its body, if it is one record. It may be a Vary marker.
  std::optional<Object> family;
};

// What the cache holds for one key, as the admin port shows it.
struct Inspection {
  struct Stored {
    int status = 0;
    bool in_ram = false;  // Of the record that has the meta.
    bool fresh = false;
    int64_t age_seconds = 0;
    int64_t lifetime_seconds = 0;
    std::optional<uint64_t> size_bytes;
    uint64_t stored_bytes = 0;
    uint64_t chunks = 0;  // 0 for an object in one record.
    uint64_t stored_chunks = 0;
    std::string headers;  // A header block.
  };

  std::string key;
  bool busy = false;          // A fill or a write is under way.
  bool has_variants = false;  // By Vary, or by RequestContext::variant.
  std::string vary;
  std::optional<Stored> stored;
};

}  // namespace varve::cache
