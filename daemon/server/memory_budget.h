// The sum that bounds resident memory, and how sizes are fitted to a limit. docs/memory.md explains
// each term.
#pragma once

#include <cstdint>

namespace varve::server {

// What the flags say of memory.
struct MemorySettings {
  uint64_t ram_bytes = 0;
  uint64_t fill_buffer_bytes = 0;
  uint64_t write_queue_bytes = 0;  // For each drive.
  uint64_t drives = 1;
  uint64_t cache_bytes = 0;  // Of all drives together.
  uint64_t workers = 1;
  uint64_t access_log_bytes = 0;  // For each worker; 0 without an access log.
  uint64_t peer_queue_bytes = 0;  // For all peers together.

  bool operator==(const MemorySettings&) const = default;
};

// Which sizes the operator has left at their defaults.
struct DefaultSizes {
  bool ram = false;
  bool fill_buffer = false;
  bool write_queue = false;
};

// The part of the sum that the flags fix. Connections and small records come on top.
uint64_t MemoryBudgetBytes(const MemorySettings& settings);

// The part of the budget that is allocated from the heap.
uint64_t HeapBudgetBytes(const MemorySettings& settings);

// The largest budget that leaves room under a limit for connections, small records and the kernel.
uint64_t AllowedBudgetBytes(uint64_t limit_bytes);

// Lowers the default sizes, all in proportion, until the budget is allowed or they are at their
// least. A size that the operator gave is kept, but for a RAM tier that could never be filled
// under the limit.
MemorySettings FitSizes(MemorySettings settings, DefaultSizes defaults, uint64_t limit_bytes);

}  // namespace varve::server
