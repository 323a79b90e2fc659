#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "engine/io/task.h"
#include "engine/log/log.h"

namespace varve::log {

// The sound records of one life of a segment, in order.
struct Scan {
  std::vector<index::RecordRef> records;
  std::vector<uint64_t> stamps;  // One for each record.
  index::Lane lane = index::Lane::kMain;
};

// Passes over padding, damage, holes and whatever earlier lives left.
Scan ScanBytes(std::string_view segment, uint64_t generation, const KeyedHasher& hasher);

// What cannot be read holds no records.
io::Task<Scan> ScanWholeSegment(Log& log, index::SegmentId segment, uint64_t generation);

// The same, but a segment that does not begin with a record is taken for unwritten, at the cost
// of one small read.
io::Task<Scan> ScanSegment(Log& log, index::SegmentId segment, uint64_t generation);

}  // namespace varve::log
