#pragma once

#include <cstdint>
#include <span>
#include <string_view>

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

}  // namespace varve::log
