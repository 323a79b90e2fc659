#include "daemon/cache/rules/object_meta.h"

#include <random>

#include "engine/base/coding.h"

namespace varve::cache {
namespace {

constexpr uint8_t kMetaFormat = 1;
// Beyond any date that HTTP can spell, and far from where the arithmetic of ages overflows.
constexpr int64_t kMaxBornMs = int64_t{1} << 53;

enum MetaFlag : uint8_t {
  kForAuthorized = 1,
  kNeverStale = 2,
  kStrong = 4,
  kRanged = 8,
  kHasLifetime = 16,
  kLive = 32,
  kHasChecksum = 64,
  kNotLegacy = 128,
};

}  // namespace

std::string EncodeMeta(const ObjectMeta& meta) {
  std::string encoded;
  encoded.reserve(64 + meta.headers.size());
  AppendFixed(encoded, kMetaFormat);
  AppendFixed(encoded, meta.kind);
  AppendFixed<uint8_t>(
      encoded, (meta.for_authorized ? kForAuthorized : 0) | (meta.never_stale ? kNeverStale : 0) |
                   (meta.strong ? kStrong : 0) | (meta.ranged ? kRanged : 0) |
                   (meta.lifetime_s ? kHasLifetime : 0) | (meta.live ? kLive : 0) |
                   (meta.has_checksum ? kHasChecksum : 0) | (meta.legacy ? 0 : kNotLegacy));
  AppendFixed(encoded, meta.status);
  AppendFixed(encoded, meta.version);
  AppendFixed(encoded, meta.born_ms);
  AppendVarint(encoded, meta.lifetime_s.value_or(0));
  AppendVarint(encoded, meta.stale_while_revalidate_s);
  AppendVarint(encoded, meta.stale_if_error_s);
  AppendVarint(encoded, meta.body_bytes);
  AppendVarint(encoded, meta.kind == ObjectMeta::Kind::kChunked ? meta.chunk_bytes : 0);
  encoded += meta.headers;
  return encoded;
}

std::optional<ObjectMeta> DecodeMeta(std::string_view encoded) {
  Decoder in(encoded);
  if (in.Fixed<uint8_t>() != kMetaFormat) return std::nullopt;
  ObjectMeta meta;
  meta.kind = in.Fixed<ObjectMeta::Kind>();
  const auto flags = in.Fixed<uint8_t>();
  meta.for_authorized = (flags & kForAuthorized) != 0;
  meta.never_stale = (flags & kNeverStale) != 0;
  meta.strong = (flags & kStrong) != 0;
  meta.ranged = (flags & kRanged) != 0;
  meta.live = (flags & kLive) != 0;
  meta.has_checksum = (flags & kHasChecksum) != 0;
  meta.legacy = (flags & kNotLegacy) == 0;
  meta.status = in.Fixed<uint16_t>();
  meta.version = in.Fixed<uint64_t>();
  meta.born_ms = in.Fixed<int64_t>();
  const uint64_t lifetime_s = in.Varint();
  if ((flags & kHasLifetime) != 0) meta.lifetime_s = lifetime_s;
  meta.stale_while_revalidate_s = in.Varint();
  meta.stale_if_error_s = in.Varint();
  meta.body_bytes = in.Varint();
  meta.chunk_bytes = in.Varint();
  meta.headers = in.rest();
  if (!in.ok() || meta.kind < ObjectMeta::Kind::kWhole || meta.kind > ObjectMeta::Kind::kMarker) {
    return std::nullopt;
  }
  if (meta.born_ms < -kMaxBornMs || meta.born_ms > kMaxBornMs) return std::nullopt;
  // One record is one chunk, which spares readers a special case.
  if (meta.kind == ObjectMeta::Kind::kWhole) meta.chunk_bytes = meta.body_bytes + 1;
  if (meta.kind == ObjectMeta::Kind::kChunked && meta.chunk_bytes == 0) return std::nullopt;
  return meta;
}

std::string EncodeChunkMeta(uint64_t version) {
  std::string encoded;
  AppendFixed(encoded, kMetaFormat);
  AppendFixed(encoded, version);
  return encoded;
}

uint64_t NewVersion() {
  thread_local std::mt19937_64 generator = [] {
    std::random_device device;
    std::seed_seq seed = {device(), device(), device(), device()};
    return std::mt19937_64(seed);
  }();
  return generator();
}

}  // namespace varve::cache
