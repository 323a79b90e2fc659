// Reads records from flash: one at a known place, or all that a segment holds.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/io/buffer.h"
#include "engine/io/task.h"
#include "engine/log/log.h"
#include "engine/log/record.h"

namespace varve::log {

// A buffer for some bytes of a segment, widened to what the device can read.
class Extent {
 public:
  // `front_bytes` of room, rounded up to blocks, are left at the start of the buffer.
  Extent(const Log& log, index::Place place, uint32_t size_bytes, uint32_t front_bytes = 0);

  io::Task<Status> Read(Log& log) const { return log.Read(address_, window_, buffer_); }

  // The bytes that were asked for.
  std::string_view bytes() const { return bytes_; }
  size_t read_bytes() const { return window_.size(); }
  io::Buffer& buffer() { return buffer_; }

 private:
  io::Buffer buffer_;
  uint64_t address_;
  std::span<char> window_;
  std::string_view bytes_;
};

struct ReadRequest {
  index::Entry entry;
  uint64_t generation = 0;  // Of the entry's segment.
  uint64_t body_offset = 0;
  uint64_t body_size = 0;
};

// Verified parts of a record, all within `owner`.
struct Excerpt {
  io::Buffer owner;
  Contents contents;         // The body is the pieces that the request touches.
  uint32_t body_offset = 0;  // Where they start in the whole body.
  uint32_t body_bytes = 0;   // The size of the whole body.
  uint64_t stamp = 0;
};

// Reads a record, on any thread: in one go if it is small or most of it is wanted, else its
// header and then the pieces wanted. Nothing is pinned, so a segment that is reused meanwhile
// gives kCorruption, as damage does.
io::Task<Result<Excerpt>> ReadRecord(Log& log, ReadRequest request);

// The valid records of one generation of a segment, in order.
struct Scan {
  std::vector<index::RecordRef> records;
  std::vector<uint64_t> stamps;  // One for each record.
  index::Lane lane = index::Lane::kMain;
};

// Finds the records in a segment's bytes, skipping padding, damage and earlier generations.
Scan ScanBytes(std::string_view segment, uint64_t generation, const KeyedHasher& hasher);

// Reads and scans a segment. A part that cannot be read is taken to hold no records.
io::Task<Scan> ScanWholeSegment(Log& log, index::SegmentId segment, uint64_t generation);

// Like ScanWholeSegment, but a segment that does not begin with a record counts as unwritten, which
// takes only one small read.
io::Task<Scan> ScanSegment(Log& log, index::SegmentId segment, uint64_t generation);

}  // namespace varve::log
