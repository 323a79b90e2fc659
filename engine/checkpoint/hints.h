#pragma once

#include <string>
#include <vector>

#include "engine/checkpoint/committer.h"
#include "engine/checkpoint/scanner.h"
#include "engine/io/loop.h"
#include "engine/io/task.h"
#include "engine/log/log.h"

namespace varve::checkpoint {

// Saves the hit counters and the policy's state. They sway only what is evicted next, so a crash
// may find them out of date. It runs on the store's thread and uses `scanner` on `blocking`.
class HintSaver {
 public:
  HintSaver(log::Log& log, Committer& committer, Scanner scanner, io::Loop& blocking)
      : log_(log), committer_(committer), scanner_(scanner), blocking_(blocking) {}

  // Saves periodically while flash is being written, until the log is stopping.
  io::Task<> Run();

  // Notes the policy's state, and the counters that differ from those in the checkpoint.
  io::Task<> Save();

 private:
  struct Counters {
    index::SegmentId segment;
    std::string bytes;
  };

  io::Task<> SaveCounters(SegmentGroup group);
  // Blocks.
  std::vector<Counters> FindChangedCounters(SegmentGroup group) const;
  void SavePolicyState();

  log::Log& log_;
  Committer& committer_;
  const Scanner scanner_;
  io::Loop& blocking_;
};

}  // namespace varve::checkpoint
