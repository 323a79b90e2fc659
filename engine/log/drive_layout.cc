#include "engine/log/drive_layout.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cmath>

namespace varve::log {

DriveLayout::Holders DriveLayout::HoldersOf(std::string_view key) const {
  Holders holders;
  if (drives.size() == 1) return holders;
  double home_score = 0;
  double overflow_score = 0;
  for (size_t i = 0; i < drives.size(); ++i) {
    const uint64_t hash = XXH3_64bits_withSeed(key.data(), key.size(), drives[i].identity);
    const double uniform = std::ldexp(static_cast<double>(hash >> 12) + 0.5, -52);
    const double score = static_cast<double>(drives[i].weight) / -std::log(uniform);
    if (score > home_score) {
      holders.home = i;
      home_score = score;
    }
    if (score > overflow_score && drives[i].takes_large_values) {
      holders.overflow = i;
      overflow_score = score;
    }
  }
  return holders;
}

}  // namespace varve::log
