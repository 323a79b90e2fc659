#include "engine/log/record.h"

#include <isa-l/crc.h>

#include <algorithm>
#include <cstring>

#include "engine/base/coding.h"
#include "engine/base/units.h"

namespace varve::log {
namespace {

struct Preamble {
  uint32_t checksum;  // Of the rest of the header.
  uint32_t body_bytes;
  uint16_t key_bytes;
  uint16_t meta_bytes;
  uint8_t kind;  // Padding is zeros, so never 0.
  index::Lane lane;
  uint16_t reserved;
  uint64_t stamp;
};
static_assert(sizeof(Preamble) == kPreambleBytes);

constexpr uint8_t kValueKind = 0xa5;
// Far above any real body, and low enough that no sum of sizes overflows.
constexpr uint32_t kImplausibleBodyBytes = 1U << 30;

uint32_t Crc32c(std::string_view bytes, uint32_t seed) {
  return crc32_iscsi(reinterpret_cast<unsigned char*>(const_cast<char*>(bytes.data())),
                     static_cast<int>(bytes.size()), seed);
}

uint32_t HeaderChecksum(std::string_view header, RecordPosition position,
                        const KeyedHasher& hasher) {
  return Crc32c(header.substr(sizeof(Preamble::checksum)),
                hasher.HeaderSeed(position.generation, position.offset));
}

size_t PieceChecksumOffset(uint32_t piece) { return kPreambleBytes + piece * sizeof(uint32_t); }

void Anchor(char* header, Shape shape, index::Lane lane, RecordPosition position,
            const KeyedHasher& hasher) {
  StoreFixed(header + offsetof(Preamble, lane), lane);
  StoreFixed(header, HeaderChecksum({header, shape.header_bytes()}, position, hasher));
}

}  // namespace

Shape Shape::Of(const Contents& contents) {
  VARVE_CHECK(contents.key.size() <= UINT16_MAX && contents.meta.size() <= UINT16_MAX &&
              contents.body.size() < kImplausibleBodyBytes);
  return {static_cast<uint32_t>(contents.body.size()), static_cast<uint16_t>(contents.key.size()),
          static_cast<uint16_t>(contents.meta.size())};
}

uint32_t Shape::record_bytes() const {
  return RoundUp(header_bytes() + body_bytes, index::kRecordAlignmentBytes);
}

std::optional<Shape> Header::Peek(std::string_view bytes) {
  if (bytes.size() < kPreambleBytes) return std::nullopt;
  const auto preamble = LoadFixed<Preamble>(bytes.data());
  if (preamble.kind != kValueKind || static_cast<int>(preamble.lane) >= index::kLaneCount ||
      preamble.body_bytes >= kImplausibleBodyBytes) {
    return std::nullopt;
  }
  return Shape{preamble.body_bytes, preamble.key_bytes, preamble.meta_bytes};
}

std::optional<Header> Header::Parse(std::string_view bytes, RecordPosition position,
                                    const KeyedHasher& hasher) {
  const std::optional<Shape> shape = Peek(bytes);
  if (!shape || shape->header_bytes() > bytes.size()) return std::nullopt;
  bytes = bytes.substr(0, shape->header_bytes());
  if (LoadFixed<uint32_t>(bytes.data()) != HeaderChecksum(bytes, position, hasher))
    return std::nullopt;
  return Header(bytes, *shape);
}

index::Lane Header::lane() const { return LoadFixed<Preamble>(bytes_.data()).lane; }

uint64_t Header::stamp() const { return LoadFixed<Preamble>(bytes_.data()).stamp; }

bool Header::Verify(uint32_t first_piece, std::string_view pieces,
                    const KeyedHasher& hasher) const {
  const uint32_t seed = hasher.BodySeed(stamp());
  for (uint32_t piece = first_piece; !pieces.empty(); ++piece) {
    VARVE_CHECK(piece < shape_.pieces());
    const std::string_view bytes = pieces.substr(0, kPieceBytes);
    const auto expected = LoadFixed<uint32_t>(bytes_.data() + PieceChecksumOffset(piece));
    if (Crc32c(bytes, seed + piece) != expected) return false;
    pieces.remove_prefix(bytes.size());
  }
  return true;
}

std::optional<Header> ParseWhole(std::string_view bytes, RecordPosition position,
                                 const KeyedHasher& hasher) {
  const std::optional<Header> header = Header::Parse(bytes, position, hasher);
  if (!header || header->shape().record_bytes() > bytes.size()) return std::nullopt;
  const std::string_view body = bytes.substr(header->bytes().size(), header->shape().body_bytes);
  return header->Verify(0, body, hasher) ? header : std::nullopt;
}

void Encode(const Contents& contents, uint64_t stamp, index::Lane lane, RecordPosition position,
            const KeyedHasher& hasher, char* out) {
  const Shape shape = Shape::Of(contents);
  StoreFixed(out, Preamble{.body_bytes = shape.body_bytes,
                           .key_bytes = shape.key_bytes,
                           .meta_bytes = shape.meta_bytes,
                           .kind = kValueKind,
                           .stamp = stamp});
  const uint32_t seed = hasher.BodySeed(stamp);
  for (uint32_t piece = 0; piece < shape.pieces(); ++piece) {
    const std::string_view bytes = contents.body.substr(size_t{piece} * kPieceBytes, kPieceBytes);
    StoreFixed(out + PieceChecksumOffset(piece), Crc32c(bytes, seed + piece));
  }
  char* end = out + shape.key_offset();
  for (const std::string_view part : {contents.key, contents.meta, contents.body}) {
    end = std::copy(part.begin(), part.end(), end);
  }
  std::fill(end, out + shape.record_bytes(), '\0');
  Anchor(out, shape, lane, position, hasher);
}

void Relocate(std::string_view record, index::Lane lane, RecordPosition position,
              const KeyedHasher& hasher, char* out) {
  const std::optional<Shape> shape = Header::Peek(record);
  VARVE_CHECK(shape && shape->record_bytes() == record.size());
  std::memcpy(out, record.data(), record.size());
  Anchor(out, *shape, lane, position, hasher);
}

}  // namespace varve::log
