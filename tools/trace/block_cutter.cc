#include "tools/trace/block_cutter.h"

#include <algorithm>

#include "tools/trace/fields.h"

namespace varve::trace {

void BlockCutter::Add(const Request& request) {
  const uint64_t count = std::max<uint64_t>(BlocksIn(request.size_bytes), 1);
  const uint64_t first = std::min(request.offset / block_bytes_, count - 1);
  const uint64_t end = std::max(BlocksIn(request.offset + request.length), first + 1);
  runs_.push_back({request, first, request.operation == Operation::kHead ? first + 1 : end});

  if (request.operation == Operation::kWrite || request.operation == Operation::kDelete) {
    const auto earlier = block_counts_.extract(request.key);
    if (earlier && earlier.mapped() > count) {
      const Request removal{
          .key = request.key, .time_us = request.time_us, .operation = Operation::kDelete};
      runs_.push_back({removal, count, earlier.mapped()});
    }
  }
  if (count > 1 && request.operation != Operation::kDelete) {
    uint64_t& known = block_counts_[request.key];
    known = std::max(known, count);
  }
}

void BlockCutter::Take(size_t count, std::vector<Request>& blocks) {
  while (blocks.size() < count && !runs_.empty()) {
    Run& run = runs_.front();
    const uint64_t number = run.next_block++;
    Request& block = blocks.emplace_back(run.request);
    if (number > 0) {
      block.key = HashKey({reinterpret_cast<const char*>(&number), sizeof number}, block.key);
    }
    const uint64_t start = std::min(number * block_bytes_, block.size_bytes);
    block.length = block.size_bytes = std::min(block_bytes_, block.size_bytes - start);
    block.offset = 0;
    if (run.next_block == run.end_block) runs_.pop_front();
  }
}

}  // namespace varve::trace
