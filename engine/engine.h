// The engine's public header: a cache from keys to bytes, on flash, with a RAM tier in front.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/io/loop.h"
#include "engine/io/task.h"
#include "engine/types.h"

namespace varve {

namespace drives {
class DriveSet;
}  // namespace drives

// The result of checking one store offline.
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

// Checks `options` as Open does, without looking at the drives.
Status Validate(const EngineOptions& options);

// Looks for a reason why Open would refuse a drive; such a failure's path() is the drive's.
// It creates, writes and locks no folder, so an engine may be running on them. On success it lists
// the faults of the drives that Open would go on without.
Result<std::vector<Status>> ValidateDrives(const EngineOptions& options);

// Warns of each file system on which the drives' checkpoints may outgrow the free space.
std::vector<std::string> WarnOfCheckpointRoom(const EngineOptions& options);

// Checks that `path` is a writable folder, or that one could be created there. Changes nothing.
Status CheckWritableFolder(const std::string& path);

// Every method is safe on any thread; those that give a Task need an io::Loop there. Once Put or
// Erase has been called for a key, no Get that starts later sees an older value of it.
class Engine {
 public:
  // Recovers what the drives hold. It refuses a drive that is unwritable, locked, too small, or
  // someone else's, and then nothing stored has been changed. It does without one that is broken.
  // A refusal's path() is the drive's, as `options` spells it.
  static Result<std::unique_ptr<Engine>> Open(const EngineOptions& options);

  // Closes the engine. No call may be under way.
  ~Engine();

  // Writes the queued values, and then a checkpoint with the queue order, counters and ghost. It
  // blocks. Only Stats may be called afterwards.
  Status Close();

  // Looks in the RAM tier only. It never waits, and a miss is not counted.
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
  bool Put(std::string_view key, std::string_view meta, std::string_view body, Residence residence);

  // Removes the key within the call. When the task gives success, no crash brings back any value
  // that the key had before.
  io::Task<Status> Erase(std::string_view key);
  // Erases many keys with a single commit.
  io::Task<Status> Erase(std::span<const std::string> keys);

  // Whether a drive has yet to load values of an earlier run. Get and Contains cannot see those.
  bool IsLoading() const;
  // Erases what such drives hold of the keys, within the call, and keeps any value that was put
  // since Open. The task waits up to `erase_unloaded_timeout` for that to be durable, but not for
  // the loading.
  io::Task<Status> EraseUnloaded(std::span<const std::string> keys);

  // Erases all keys that begin with `prefix`. They go when the task is awaited, not in the call.
  // It costs a pass over the RAM tier; their space on flash is freed as it is reclaimed. When
  // very many prefixes have been erased, older values of neighbouring keys may go too.
  io::Task<Status> ErasePrefix(std::string_view prefix);

  // Waits until every earlier Put that is bound for flash is durable, and reclaim has caught up.
  io::Task<Status> Flush();

  // The largest body that Put takes: an eighth of a segment. Small drives beside larger ones do
  // not lower it.
  uint64_t max_body_bytes() const;

  EngineStats Stats() const;

  // Gives the RAM tier another size, and evicts within the call what no longer fits. A drive that
  // is still loading goes back to its first size when it has loaded.
  void ResizeRamTier(uint64_t bytes);

 private:
  explicit Engine(std::unique_ptr<drives::DriveSet> drives);

  std::unique_ptr<drives::DriveSet> drives_;
};

}  // namespace varve
