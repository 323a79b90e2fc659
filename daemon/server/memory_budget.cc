#include "daemon/server/memory_budget.h"

#include <algorithm>

#include "engine/base/units.h"

namespace varve::server {
namespace {

constexpr uint64_t kProgramBytes = 32 * kMiB;    // Code, libraries and tables of a fixed size.
constexpr uint64_t kHeapSlackBytes = 48 * kMiB;  // Free memory that the trimmer leaves alone.
constexpr uint64_t kEarlyResponseBytes = 64 * kMiB;
constexpr uint64_t kListingBytes = 32 * kMiB;
constexpr uint64_t kWorkerBytes = 2 * kMiB;
constexpr uint64_t kDriveBytes = 32 * kMiB;  // RocksDB, and the buffers of writes and reclaim.
constexpr uint64_t kIndexBytesPerMiB = 32;   // The segment tables, and one record for each MiB.

// A flag may hold any number. No machine has this much, and sums of such sizes cannot overflow.
uint64_t Capped(uint64_t bytes) { return std::min(bytes, uint64_t{1} << 50); }

// The allocator rounds a size up by at most an eighth.
uint64_t OnHeap(uint64_t bytes) { return Capped(bytes) / 8 * 9; }

}  // namespace

uint64_t HeapBudgetBytes(const MemorySettings& settings) {
  // Responses that are being sent may hold a quarter as much as fills do.
  const uint64_t fills = OnHeap(settings.fill_buffer_bytes) / 4 * 5;
  const uint64_t drives = settings.drives * (OnHeap(settings.write_queue_bytes) + kDriveBytes);
  const uint64_t workers = settings.workers * (kWorkerBytes + 2 * settings.access_log_bytes);
  return OnHeap(settings.ram_bytes) + fills + drives + workers + settings.peer_queue_bytes +
         kEarlyResponseBytes + kListingBytes;
}

uint64_t MemoryBudgetBytes(const MemorySettings& settings) {
  const uint64_t index = settings.cache_bytes / kMiB * kIndexBytesPerMiB;
  return RoundUp(HeapBudgetBytes(settings) + kHeapSlackBytes + index + kProgramBytes, kMiB);
}

uint64_t AllowedBudgetBytes(uint64_t limit_bytes) {
  return limit_bytes - std::min(limit_bytes / 8, kGiB);
}

MemorySettings FitSizes(MemorySettings settings, DefaultSizes defaults, uint64_t limit_bytes) {
  constexpr uint64_t kSteps = 64;
  constexpr uint64_t kLeastBytes = 16 * kMiB;
  if (settings.ram_bytes > kLeastBytes && settings.ram_bytes + kProgramBytes > limit_bytes) {
    settings.ram_bytes = std::min(settings.ram_bytes, std::max(limit_bytes, kLeastBytes));
    defaults.ram = true;
  }
  const MemorySettings wanted = settings;
  for (uint64_t step = kSteps;
       step-- > 0 && MemoryBudgetBytes(settings) > AllowedBudgetBytes(limit_bytes);) {
    const auto lowered = [&](uint64_t bytes) {
      return std::max(RoundDown(bytes / kSteps * step, kMiB), std::min(bytes, kLeastBytes));
    };
    if (defaults.ram) settings.ram_bytes = lowered(wanted.ram_bytes);
    if (defaults.fill_buffer) settings.fill_buffer_bytes = lowered(wanted.fill_buffer_bytes);
    if (defaults.write_queue) settings.write_queue_bytes = lowered(wanted.write_queue_bytes);
  }
  return settings;
}

}  // namespace varve::server
