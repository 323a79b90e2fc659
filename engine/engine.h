// The engine's public header: a cache from keys to bytes, on flash, with a RAM tier in front.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/base/units.h"
#include "engine/io/buffer.h"
#include "engine/io/loop.h"
#include "engine/io/task.h"
#include "index/policy_options.h"

namespace varve {

namespace drives {
class DriveSet;
}  // namespace drives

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
  // Values that may wait in memory for flash, besides the RAM tier. More are dropped.
  uint64_t write_queue_bytes = 48 * kMiB;
  // How long Open waits for the index. After that the RAM tier serves alone until it has loaded.
  Duration load_wait = std::chrono::seconds(2);
  index::PolicyOptions policy;  // Its ram_bytes is taken from above.
};

// What an offline check found in one folder.
struct CheckReport {
  uint64_t segments = 0;
  uint64_t sound_records = 0;
  uint64_t sound_bytes = 0;
  uint64_t damaged_records = 0;  // Each would be a miss.
};

// Reads and verifies every live record of the store in `directory`, and changes nothing. For a
// block device, name the folder of its checkpoint. Fails for a store that is in use, of another
// version, or that would start empty. The calling thread must have no loop.
Result<CheckReport> CheckStore(const std::string& directory);

// What Open would say against `options`, short of looking at the folder.
Status Validate(const EngineOptions& options);

// Bytes `offset` to `offset + size` of a body, cut off where the body ends.
struct BodyRange {
  uint64_t offset = 0;
  uint64_t size = std::numeric_limits<uint64_t>::max();
};

struct GetOptions {
  BodyRange range;        // With size 0, only the key and meta are read.
  bool count_hit = true;  // False for a look that should not sway eviction.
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

// Counts run from Open.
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

  // Levels.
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
  uint64_t failed_drives = 0;  // Out of use, or failing for now.
};

// Every method is safe on any thread; those that give a Task need an io::Loop there. Once Put or
// Erase has been called for a key, no Get that starts later sees an older value of it.
class Engine {
 public:
  // Recovers what the drives hold. It refuses a drive that is unwritable, locked, too small, or
  // someone else's, and then nothing stored has been changed. It does without one that is broken.
  static Result<std::unique_ptr<Engine>> Open(const EngineOptions& options);

  // Closes. No call may be under way.
  ~Engine();

  // Writes what is waiting, and a checkpoint with the queue order, counters and ghost. Blocks.
  // Only Stats may follow.
  Status Close();

  // Get for the RAM tier alone: it never waits, and a miss is not counted.
  std::optional<Value> GetFromRam(std::string_view key, const GetOptions& options = {});

  // A disk fault or a failed checksum is a miss.
  io::Task<std::optional<Value>> Get(std::string_view key, GetOptions options = {});

  // Whether Get would be likely to hit. Reads nothing and counts nothing.
  bool Contains(std::string_view key) const;

  // Copies a value in and never waits. False when it was dropped, being too large or flash being
  // behind. Any older value is gone either way, but until the next checkpoint, under a second
  // away, a crash may bring it back: await Erase first where that matters.
  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body);
  bool Put(std::string_view key, std::string_view meta, std::string_view body) {
    return Put(key, meta, std::span(&body, 1));
  }

  // Removes the key within the call. When the task gives success, no crash brings back any value
  // that the key had before.
  io::Task<Status> Erase(std::string_view key);
  // The same for many keys, at the cost of one.
  io::Task<Status> Erase(std::span<const std::string> keys);

  // The same for all keys that begin with `prefix`, except that they go when the task is awaited.
  // It costs a pass over the RAM tier; their space on flash is freed as it is reclaimed.
  io::Task<Status> ErasePrefix(std::string_view prefix);

  // Waits until every earlier Put that is bound for flash is durable, and reclaim has caught up.
  io::Task<Status> Flush();

  // The largest body that Put takes: an eighth of a segment.
  uint64_t max_body_bytes() const;

  EngineStats Stats() const;

 private:
  explicit Engine(std::unique_ptr<drives::DriveSet> drives);

  std::unique_ptr<drives::DriveSet> drives_;
};

}  // namespace varve
