#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/counter.h"
#include "engine/drives/drive.h"
#include "engine/engine.h"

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
  // Durable after a Commit.
  void Erase(std::string_view key);
  io::Task<Status> Commit();
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();

  uint64_t max_body_bytes() const { return store::MaxBodyBytes(segment_bytes_); }
  EngineStats Stats() const;

 private:
  struct Member {
    std::unique_ptr<Drive> drive;
    uint64_t identity = 0;
    double weight = 0;
    // The other drives' rolls say that this one has missed a run, so it need not commit anything.
    std::atomic<bool> struck_off = false;
  };

  enum class StruckOff { kSkip, kInclude };

  Drive& ChooseDrive(std::string_view key);
  io::Task<Status> OnEachDrive(std::function<io::Task<Status>(Drive&)> start, StruckOff struck_off);
  io::Task<bool> StrikeOff(Member& failed, const Status& failure);

  std::deque<Member> members_;
  std::vector<std::string> paths_;
  std::unique_ptr<io::LoopThread> clerk_;  // Writes the rolls, where there are several drives.
  uint32_t segment_bytes_ = 0;             // The smallest.
  Counter oversized_;
  Counter invalidations_;
};

}  // namespace varve::drives
