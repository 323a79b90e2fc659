#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "index/types.h"

namespace varve::log {

// A random value that is chosen anew whenever a store starts empty.
using Secret = std::array<uint64_t, 2>;

// Key hashes and checksum seeds that cannot be foreseen without the store's secret.
class KeyedHasher {
 public:
  explicit KeyedHasher(const Secret& secret);

  index::Hash HashOf(std::string_view key) const;

  // Ties a record's header to one offset in one generation of a segment.
  uint32_t HeaderSeed(uint64_t generation, uint32_t offset) const;
  // Ties a body to its header, wherever the two are copied.
  uint32_t BodySeed(uint64_t stamp) const;

 private:
  uint32_t Seed(uint64_t first, uint64_t second) const;

  std::array<unsigned char, 192> expanded_{};
};

}  // namespace varve::log
