// Whether a read takes a chunked body in chunks or in blocks.
#pragma once

#include <cstdint>
#include <optional>

#include "daemon/cache/read/services.h"

namespace varve::cache {

// Whether `bytes` seem to be stored, in chunks or in blocks.
bool HasBytes(const ObjectStore& store, const Object& object, Span bytes);

// Where the bytes of one read are.
struct Layout {
  uint64_t block_bytes = 0;               // 0 for chunks.
  std::optional<uint64_t> missing_chunk;  // The first chunk or block that is not stored.
  Span fetched = {0, 0};  // From the first to the last byte that is neither stored nor on its way.
};

// Chooses the unit in which the bytes are stored or on their way, or else that which fetches less.
Layout ChooseLayout(const ReadServices& services, const Object& object, Span bytes);

// Whether a read that has joined another's fetch is well served by that fetch's fill.
bool SuitsRead(const Fill& fill, Span bytes, const Limits& limits);

}  // namespace varve::cache
