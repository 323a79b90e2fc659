// The options, values and statistics that the engine shares with its users.
// Users may initialise these structs by position, so a new field goes last.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/units.h"
#include "engine/io/buffer.h"
#include "index/policy_options.h"

namespace varve {

inline constexpr uint64_t kMinCacheBytes = 64 * kMiB;
inline constexpr size_t kMaxKeyBytes = 20 * kKiB;
inline constexpr size_t kMaxMetaBytes = 40 * kKiB;

// A further folder, or a block device, which must be blank or Varve's.
struct DriveOptions {
  std::string path;
  uint64_t size_bytes = 0;  // For a block device, 0 means all of it.
};

struct EngineOptions {
  std::string directory;     // Made if it is missing.
  uint64_t cache_bytes = 0;  // May be 0 if there are other drives.
  // Keys are spread over all drives by their size. Block devices keep their checkpoints in
  // `directory`.
  std::vector<DriveOptions> extra_drives;
  // For a new store, and less if it would have under 128 segments. A store keeps its own.
  uint64_t segment_bytes = 16 * kMiB;
  uint64_t ram_bytes = 256 * kMiB;
  // Values that may wait in memory for each drive, besides the RAM tier. More are dropped.
  uint64_t write_queue_bytes = 48 * kMiB;
  // How long Open waits for the index. After that the RAM tier serves alone until it has loaded.
  Duration load_wait = std::chrono::seconds(2);
  index::PolicyOptions policy;  // Its ram_bytes is ignored in favour of this struct's.
  // How long a drive that is loading may fail to record erasures before the others exclude it.
  Duration journal_timeout = std::chrono::seconds(30);
  // How long EraseUnloaded waits for its erasures to be durable.
  Duration erase_unloaded_timeout = std::chrono::seconds(2);
};

// Bytes `offset` to `offset + size` of a body, cut off where the body ends.
struct BodyRange {
  uint64_t offset = 0;
  uint64_t size = std::numeric_limits<uint64_t>::max();
};

struct GetOptions {
  BodyRange range;        // With size 0, only the key and meta are read.
  bool count_hit = true;  // False for a look that should not sway eviction.
};

// Where a new value is read from once it has been written to flash.
enum class Residence : uint8_t {
  kRamIfRoom,
  kFlash,  // It takes room in RAM only when it is asked for. For the pieces of a large object.
};

enum class Tier : uint8_t { kRam, kFlash };

// What Get found. The views stay valid while `owner` or a copy of it lives; that pins no flash.
struct Value {
  io::Buffer owner;
  std::string_view meta;
  std::string_view body;    // The range that was asked for.
  uint64_t body_bytes = 0;  // The size of the whole body.
  Tier tier = Tier::kRam;
};

// Counters start from zero at Engine::Open.
struct EngineStats {
  uint64_t ram_hits = 0;  // Values that still wait for flash count here.
  uint64_t flash_hits = 0;
  uint64_t misses = 0;
  uint64_t admissions = 0;
  uint64_t dropped_admissions = 0;  // Flash was behind.
  uint64_t refused_admissions = 0;  // The policy kept them off flash.
  uint64_t invalidations = 0;
  uint64_t reinsertions = 0;
  uint64_t reclaimed_segments = 0;
  uint64_t relinked_segments = 0;
  uint64_t checksum_failures = 0;
  uint64_t io_errors = 0;

  uint64_t flash_reads = 0;  // For Get; those of reclaim are not included.
  uint64_t flash_read_bytes = 0;
  uint64_t flash_writes = 0;
  uint64_t flash_write_bytes = 0;  // Admitted, reinserted and padding.
  uint64_t admitted_bytes = 0;
  uint64_t reinserted_bytes = 0;
  uint64_t checkpoints = 0;
  uint64_t checkpoint_write_bytes = 0;  // RocksDB's log, flushes and compactions.

  // The fields from here to `erased_prefixes` are gauges.
  uint64_t records = 0;
  uint64_t ghosts = 0;
  uint64_t index_bytes = 0;
  uint64_t ram_bytes = 0;
  uint64_t write_queue_bytes = 0;  // 0 once every value bound for flash has been written.
  uint64_t capacity_bytes = 0;
  uint64_t segment_bytes = 0;
  uint64_t small_segments = 0;
  uint64_t main_segments = 0;
  uint64_t free_segments = 0;
  uint64_t recovered_records = 0;
  uint64_t checkpoint_lag_ms = 0;  // The age of the oldest change that is not yet durable.
  uint64_t drives = 0;
  uint64_t loading_drives = 0;
  uint64_t failed_drives = 0;    // Out of use, or failing for now.
  uint64_t erased_prefixes = 0;  // In force on the drive that has most. Past 65,536 they merge.

  uint64_t checkpoint_read_bytes = 0;  // Counts reads to load the index and save the hit counters.
};

}  // namespace varve
