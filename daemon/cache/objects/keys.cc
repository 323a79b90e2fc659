#include "daemon/cache/objects/keys.h"

#include <isa-l/crc64.h>

#include "engine/base/coding.h"

namespace varve::cache {

Keys::Keys(std::string_view origin_id) {
  constexpr size_t kDigestBytes = 6;
  const auto* bytes = reinterpret_cast<const unsigned char*>(origin_id.data());
  AppendFixed<uint64_t>(origin_digest_, crc64_ecma_refl(0, bytes, origin_id.size()));
  origin_digest_.resize(kDigestBytes);
}

std::string Keys::Object(std::string_view key) const {
  std::string out;
  AssignObject(out, key);
  return out;
}

void Keys::AssignObject(std::string& out, std::string_view key) const {
  out.clear();
  out.reserve(1 + origin_digest_.size() + key.size());
  out += 'o';
  out += origin_digest_;
  out += key;
}

std::string Keys::Family(std::string_view key) const {
  std::string out = Object(key);
  out.front() = 'f';
  return out;
}

std::string Keys::LostWrite(std::string_view key) const {
  std::string out = Object(key);
  out.front() = 'w';
  return out;
}

std::string Keys::Variant(std::string_view marker_key, uint64_t marker_version,
                          std::string_view selector) {
  std::string out = "v";
  AppendFixed(out, marker_version);
  AppendSized(out, marker_key);
  out += selector;
  return out;
}

std::string Keys::Refresh(std::string record_key) {
  TurnIntoRefresh(record_key);
  return record_key;
}

std::string Keys::Chunk(std::string_view record_key, uint64_t index) {
  std::string out = "c";
  AppendVarint(out, index);
  out += record_key;
  return out;
}

}  // namespace varve::cache
