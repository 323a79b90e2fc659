#include "engine/log/keyed_hasher.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace varve::log {

KeyedHasher::KeyedHasher(const Secret& secret) {
  XXH3_generateSecret(expanded_.data(), expanded_.size(), secret.data(), sizeof secret);
}

index::Hash KeyedHasher::HashOf(std::string_view key) const {
  return index::Hash{
      XXH3_64bits_withSecret(key.data(), key.size(), expanded_.data(), expanded_.size())};
}

uint32_t KeyedHasher::HeaderSeed(uint64_t generation, uint32_t offset) const {
  return Seed(generation, offset);
}

uint32_t KeyedHasher::BodySeed(uint64_t stamp) const { return Seed(stamp, UINT64_MAX); }

uint32_t KeyedHasher::Seed(uint64_t first, uint64_t second) const {
  const std::array<uint64_t, 2> words = {first, second};
  return static_cast<uint32_t>(HashOf({reinterpret_cast<const char*>(&words), sizeof words}));
}

}  // namespace varve::log
