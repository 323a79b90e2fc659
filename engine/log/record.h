// The format of a record. docs/storage.md draws it.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/log/keyed_hasher.h"
#include "index/types.h"

namespace varve::log {

// A body has one checksum for each piece of this size.
inline constexpr uint32_t kPieceBytes = 64 * 1024;
// The fixed fields at the start of a header.
inline constexpr uint32_t kPreambleBytes = 24;

// Where a record lies, as far as its checksum is concerned.
struct RecordPosition {
  uint64_t generation = 0;
  uint32_t offset = 0;
};

struct Contents {
  std::string_view key;
  std::string_view meta;
  std::string_view body;
};

// The sizes of a record's parts: a header (preamble, piece checksums, key, meta), then the body.
struct Shape {
  static Shape Of(const Contents& contents);

  uint32_t pieces() const { return body_bytes / kPieceBytes + (body_bytes % kPieceBytes ? 1 : 0); }
  uint32_t key_offset() const { return kPreambleBytes + pieces() * uint32_t{sizeof(uint32_t)}; }
  uint32_t header_bytes() const { return key_offset() + key_bytes + meta_bytes; }
  uint32_t record_bytes() const;

  uint32_t body_bytes = 0;
  uint16_t key_bytes = 0;
  uint16_t meta_bytes = 0;
};

// A header that has passed its checksum. It views the bytes that it was parsed from.
class Header {
 public:
  // What a preamble claims, unchecked. Empty for padding and for what cannot be a record.
  static std::optional<Shape> Peek(std::string_view bytes);
  // Empty unless `bytes` begin with a whole header that was written at `position`.
  static std::optional<Header> Parse(std::string_view bytes, RecordPosition position,
                                     const KeyedHasher& hasher);

  const Shape& shape() const { return shape_; }
  std::string_view bytes() const { return bytes_; }
  std::string_view key() const { return bytes_.substr(shape_.key_offset(), shape_.key_bytes); }
  std::string_view meta() const { return bytes_.substr(shape_.key_offset() + shape_.key_bytes); }
  index::Lane lane() const;
  // Orders the values that a store has taken. A copy keeps the stamp of its original.
  uint64_t stamp() const;

  // Checks whole pieces of the body, from number `first_piece` on.
  bool Verify(uint32_t first_piece, std::string_view pieces, const KeyedHasher& hasher) const;

 private:
  Header(std::string_view bytes, Shape shape) : bytes_(bytes), shape_(shape) {}

  std::string_view bytes_;
  Shape shape_;
};

// The header of the record that `bytes` begin with, if all of that record is there and sound.
std::optional<Header> ParseWhole(std::string_view bytes, RecordPosition position,
                                 const KeyedHasher& hasher);

// Writes Shape::Of(contents).record_bytes() bytes.
void Encode(const Contents& contents, uint64_t stamp, index::Lane lane, RecordPosition position,
            const KeyedHasher& hasher, char* out);

// Copies a sound record so that it passes at `position`.
void Relocate(std::string_view record, index::Lane lane, RecordPosition position,
              const KeyedHasher& hasher, char* out);

}  // namespace varve::log
