#pragma once

#include <array>
#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/counter.h"
#include "engine/drives/drive.h"
#include "engine/drives/open_drives.h"
#include "engine/log/drive_layout.h"
#include "engine/types.h"

namespace varve::drives {

// The drives of one cache, for any thread. A key lives on one of the one or two holders that the
// layout names, and a change to it touches no other loaded drive. The key may have lived on another
// in an earlier run, so each drive purges all that lies outside its share before it serves.
class DriveSet {
 public:
  static Result<std::unique_ptr<DriveSet>> Open(const EngineOptions& options);

  Status Close();

  // The holder that has the key's value, if either has.
  Drive& DriveFor(std::string_view key) {
    return members_.size() == 1 ? *members_.front().drive : ChooseDrive(key);
  }

  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
           Residence residence);
  // These behave like Engine's methods of the same names.
  io::Task<Status> Erase(std::span<const std::string> keys);
  bool IsLoading() const;
  io::Task<Status> EraseUnloaded(std::span<const std::string> keys);
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();

  uint64_t max_body_bytes() const { return store::MaxBodyBytes(segment_bytes_); }
  EngineStats Stats() const;
  void ResizeRamTier(uint64_t bytes);

 private:
  struct Member {
    std::unique_ptr<Drive> drive;
    double fraction = 0;  // Of the capacity, and so of the RAM tier.
    // Whether its store will start empty in the next run, and so need not commit anything.
    std::atomic<bool> invalidated = false;
  };

  enum class Invalidated { kSkip, kInclude };

  void AddMembers(std::vector<OpenedDrive> opened, const EngineOptions& options,
                  const log::Secret& standby_secret);
  Drive& ChooseDrive(std::string_view key);
  // A drive that has not loaded has not purged what lies outside its share, so it may hold any key.
  void EraseFromFormerHolders(std::string_view key, const log::DriveLayout::Holders& holders);
  // `erased_on` says by member where keys were erased.
  io::Task<Status> Commit(std::vector<bool> erased_on);
  io::Task<Status> SyncJournals(std::vector<bool> erased_on);
  io::Task<Status> OnEachDrive(std::function<io::Task<Status>(Drive&)> start,
                               Invalidated invalidated);

  // Returns the first failure that could let an erased value come back. `results` is by member.
  Status FindUnrecorded(std::span<const Status> results) const;
  // Tries to make the drives that failed start empty next time, by removing their manifests or else
  // by excluding them from the other drives' membership records. Blocks.
  void InvalidateFailed(std::span<const Status> results);
  void ExcludeFromMembership(std::span<Member* const> failed, std::span<Member* const> healthy);
  static void MarkInvalidated(Member& member);

  std::deque<Member> members_;
  log::DriveLayout layout_;  // Its drives are in the order of the members.
  std::vector<std::string> paths_;
  std::unique_ptr<io::LoopThread> invalidator_;  // Runs InvalidateFailed.
  uint32_t segment_bytes_ = 0;                   // Only small drives have smaller segments.
  Duration erase_unloaded_timeout_{};
  // By hash of the key. Without them, two puts could each leave a value on one of its two holders.
  std::array<std::mutex, 64> put_mutexes_;
  Counter oversized_;
  Counter invalidations_;
};

}  // namespace varve::drives
