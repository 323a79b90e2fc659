#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <string>
#include <vector>

#include "daemon/admin/stat.h"

namespace varve::admin {

// Keeps recent samples of the counts that the status page draws, so that its graphs start full.
class History {
 public:
  static constexpr size_t kMaxSamples = 3601;

  void Add(uint64_t uptime_ms, std::span<const StatGroup> groups);

  // {"columns": [...], "rows": [[...], ...]}, of the samples taken at `from_ms` or later.
  std::string FormatJson(uint64_t from_ms) const;

 private:
  std::deque<std::vector<uint64_t>> rows_;
};

}  // namespace varve::admin
