#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/counter.h"
#include "engine/drives/drive.h"
#include "engine/drives/open_drives.h"
#include "engine/types.h"

namespace varve::drives {

// The drives of one cache, for any thread. A key lives on one of them, chosen by weighted
// rendezvous hashing, so adding or losing a drive moves only that drive's share. It may have
// lived on another before, so whatever replaces or erases it does so on all.
class DriveSet {
 public:
  static Result<std::unique_ptr<DriveSet>> Open(const EngineOptions& options);

  Status Close();

  Drive& DriveFor(std::string_view key) {
    return members_.size() == 1 ? *members_.front().drive : ChooseDrive(key);
  }

  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body);
  // Erases the key on every drive. The erasure is durable after a Commit.
  void Erase(std::string_view key);
  io::Task<Status> Commit();
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();

  uint64_t max_body_bytes() const { return store::MaxBodyBytes(segment_bytes_); }
  EngineStats Stats() const;
  void ResizeRamTier(uint64_t bytes);

 private:
  struct Member {
    std::unique_ptr<Drive> drive;
    uint64_t identity = 0;
    double weight = 0;
    // Whether its store will start empty in the next run, and so need not commit anything.
    std::atomic<bool> invalidated = false;
  };

  enum class Invalidated { kSkip, kInclude };

  void AddMembers(std::vector<OpenedDrive> opened, const EngineOptions& options,
                  const log::Secret& standby_secret);
  Drive& ChooseDrive(std::string_view key);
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
  std::vector<std::string> paths_;
  std::unique_ptr<io::LoopThread> invalidator_;  // Runs InvalidateFailed.
  uint32_t segment_bytes_ = 0;                   // The smallest among the drives.
  Counter oversized_;
  Counter invalidations_;
};

}  // namespace varve::drives
