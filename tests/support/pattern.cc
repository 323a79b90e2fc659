#include "tests/support/pattern.h"

#include "engine/base/coding.h"
#include "engine/base/units.h"

namespace varve::testing {

std::string Pattern(std::string_view name, uint64_t version, size_t size_bytes) {
  uint64_t state = version;
  const auto step = [&state] {
    return state = state * 6364136223846793005U + 1442695040888963407U;
  };
  for (const char c : name) state = step() ^ static_cast<unsigned char>(c);
  std::string bytes(RoundUp(size_bytes, sizeof state), '\0');
  for (size_t at = 0; at < bytes.size(); at += sizeof state) StoreFixed(&bytes[at], step());
  bytes.resize(size_bytes);
  return bytes;
}

}  // namespace varve::testing
