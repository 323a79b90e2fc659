#include "daemon/cache/objects/keys.h"

#include <isa-l/crc64.h>

#include "engine/base/coding.h"

namespace varve::cache {

OriginId::OriginId(std::string_view name) {
  const auto* bytes = reinterpret_cast<const unsigned char*>(name.data());
  StoreFixed<uint64_t>(digest_.data(), crc64_ecma_refl(0, bytes, name.size()));
}

void ObjectKey::Assign(OriginId origin, std::string_view path) {
  record_.assign(1, 'o').append(origin.bytes()).append(path);
}

std::string VariantKey(std::string_view marker_key, uint64_t marker_version,
                       std::string_view selector) {
  std::string out = "v";
  AppendFixed(out, marker_version);
  AppendSized(out, marker_key);
  out += selector;
  return out;
}

std::string ChunkKey(std::string_view record_key, uint64_t index) {
  std::string out = "c";
  AppendVarint(out, index);
  out += record_key;
  return out;
}

std::string BlockKey(std::string_view record_key, uint64_t version, uint64_t block_bytes,
                     uint64_t index) {
  std::string out = "b";
  AppendFixed(out, version);
  AppendVarint(out, block_bytes);
  AppendVarint(out, index);
  out += record_key;
  return out;
}

std::string PieceKey(uint64_t body_id, uint64_t index) {
  std::string out = "u";
  AppendFixed(out, body_id);
  AppendVarint(out, index);
  return out;
}

}  // namespace varve::cache
