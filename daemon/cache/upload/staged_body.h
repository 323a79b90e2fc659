// A body that cannot go to its object's chunks yet is staged: it is stored in pieces of the size of
// a chunk, under keys of its own, and is copied once the origin has confirmed the object.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "daemon/cache/rules/range.h"
#include "daemon/cache/upload/upload_step.h"

namespace varve::cache {

struct StagedBody {
  uint64_t id = 0;  // Random, and in the keys of its pieces.
  uint64_t size_bytes = 0;
  uint64_t offset_bytes = 0;  // Where it lies in its object, once that is known.

  bool operator==(const StagedBody&) const = default;
};

// A part of a multipart upload that the origin has accepted.
struct UploadedPart {
  uint64_t etag_digest = 0;
  uint64_t size_bytes = 0;
  std::optional<uint64_t> staged_id;  // Empty if it was not kept.
};

// The object that a list of parts makes.
struct Composition {
  uint64_t body_bytes = 0;
  std::vector<StagedBody> staged;  // In order. It is empty unless every part was kept.
};

// Empty unless the list is in ascending order and names only parts of `uploaded`, by their ETags.
std::optional<Composition> Compose(std::span<const ListedPart> listed,
                                   const std::map<uint32_t, UploadedPart>& uploaded);

// Some bytes of one piece.
struct PieceSlice {
  uint64_t id = 0;
  uint64_t piece = 0;
  Span bytes;

  bool operator==(const PieceSlice&) const = default;
};

// Where these bytes of an object lie, in order. `staged` makes up the whole object.
std::vector<PieceSlice> SlicesOf(Span bytes, std::span<const StagedBody> staged,
                                 uint64_t piece_bytes);

}  // namespace varve::cache
