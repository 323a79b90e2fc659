#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <unordered_map>
#include <vector>

#include "tools/trace/request.h"

namespace varve::trace {

// Turns requests for objects into requests for their blocks, lazily, since one row may touch
// millions. A HEAD goes to the first block. A write or delete also deletes the blocks that only
// an earlier, longer version had, for which it remembers each object of more than one block.
class BlockCutter {
 public:
  explicit BlockCutter(uint64_t block_bytes) : block_bytes_(block_bytes) {}

  void Add(const Request& request);
  // Appends blocks until there are `count`, or none is left.
  void Take(size_t count, std::vector<Request>& blocks);

 private:
  struct Run {
    Request request;
    uint64_t next_block;
    uint64_t end_block;
  };

  uint64_t BlocksIn(uint64_t bytes) const { return (bytes + block_bytes_ - 1) / block_bytes_; }

  uint64_t block_bytes_;
  std::deque<Run> runs_;
  std::unordered_map<uint64_t, uint64_t> block_counts_;
};

}  // namespace varve::trace
