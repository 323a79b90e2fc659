#include "daemon/cache/rules/object_meta.h"

#include <random>

#include "engine/base/coding.h"

namespace varve::cache {
namespace {

constexpr uint8_t kHeadFormat = 1;
// Beyond any date that HTTP can spell, and far from where the arithmetic of ages overflows.
constexpr int64_t kMaxBornMs = int64_t{1} << 53;

enum HeadFlag : uint8_t {
  kForAuthorized = 1,
  kNeverStale = 2,
  kStrong = 4,
  kRanged = 8,
  kHasLifetime = 16,
};

}  // namespace

std::string EncodeMeta(const ObjectMeta& head) {
  std::string meta;
  meta.reserve(64 + head.headers.size());
  AppendFixed(meta, kHeadFormat);
  AppendFixed(meta, head.kind);
  AppendFixed<uint8_t>(meta, (head.for_authorized ? kForAuthorized : 0) |
                                 (head.never_stale ? kNeverStale : 0) |
                                 (head.strong ? kStrong : 0) | (head.ranged ? kRanged : 0) |
                                 (head.lifetime_s ? kHasLifetime : 0));
  AppendFixed(meta, head.status);
  AppendFixed(meta, head.version);
  AppendFixed(meta, head.born_ms);
  AppendVarint(meta, head.lifetime_s.value_or(0));
  AppendVarint(meta, head.stale_while_revalidate_s);
  AppendVarint(meta, head.stale_if_error_s);
  AppendVarint(meta, head.body_bytes);
  AppendVarint(meta, head.kind == ObjectMeta::Kind::kChunked ? head.chunk_bytes : 0);
  meta += head.headers;
  return meta;
}

std::optional<ObjectMeta> DecodeMeta(std::string_view meta) {
  Decoder in(meta);
  if (in.Fixed<uint8_t>() != kHeadFormat) return std::nullopt;
  ObjectMeta head;
  head.kind = in.Fixed<ObjectMeta::Kind>();
  const auto flags = in.Fixed<uint8_t>();
  head.for_authorized = (flags & kForAuthorized) != 0;
  head.never_stale = (flags & kNeverStale) != 0;
  head.strong = (flags & kStrong) != 0;
  head.ranged = (flags & kRanged) != 0;
  head.status = in.Fixed<uint16_t>();
  head.version = in.Fixed<uint64_t>();
  head.born_ms = in.Fixed<int64_t>();
  const uint64_t lifetime_s = in.Varint();
  if ((flags & kHasLifetime) != 0) head.lifetime_s = lifetime_s;
  head.stale_while_revalidate_s = in.Varint();
  head.stale_if_error_s = in.Varint();
  head.body_bytes = in.Varint();
  head.chunk_bytes = in.Varint();
  head.headers = in.rest();
  if (!in.ok() || head.kind < ObjectMeta::Kind::kWhole || head.kind > ObjectMeta::Kind::kMarker) {
    return std::nullopt;
  }
  if (head.born_ms < -kMaxBornMs || head.born_ms > kMaxBornMs) return std::nullopt;
  // One record is one chunk, which spares readers a special case.
  if (head.kind == ObjectMeta::Kind::kWhole) head.chunk_bytes = head.body_bytes + 1;
  if (head.kind == ObjectMeta::Kind::kChunked && head.chunk_bytes == 0) return std::nullopt;
  return head;
}

std::string EncodeChunkMeta(uint64_t version) {
  std::string meta;
  AppendFixed(meta, kHeadFormat);
  AppendFixed(meta, version);
  return meta;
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
