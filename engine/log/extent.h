#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "engine/io/buffer.h"
#include "engine/log/log.h"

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

}  // namespace varve::log
