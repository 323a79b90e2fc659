#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/counter.h"
#include "engine/checkpoint/database.h"
#include "engine/checkpoint/schema.h"

namespace varve::checkpoint {

// Segments whose rows lie side by side in each table: one, or kMaxSize from a multiple of that.
struct SegmentGroup {
  static constexpr uint32_t kMaxSize = 256;

  uint32_t first = 0;
  uint32_t size = kMaxSize;

  // The segment's position within the group.
  size_t IndexOf(index::SegmentId segment) const { return static_cast<uint32_t>(segment) - first; }
};

// Reads the checkpoint in key order, which costs far less than a lookup for each of a large
// drive's segments. It counts the bytes, as a sign of progress for other threads. Calls block.
class Scanner {
 public:
  using SegmentVisitor = std::function<void(index::SegmentId segment, std::string_view value)>;

  Scanner(Database& database, Counter& read_bytes) : database_(database), read_bytes_(read_bytes) {}

  Status ForEach(std::string_view prefix, const Database::Visitor& visit) const;
  // Visits the group's rows in a table whose keys start with a segment.
  Status ForEach(Table table, SegmentGroup group, const SegmentVisitor& visit) const;

  // The hit counters of each segment of the group, empty where none are saved.
  Result<std::vector<std::string>> ReadCounters(SegmentGroup group) const;

 private:
  Database& database_;
  Counter& read_bytes_;
};

}  // namespace varve::checkpoint
