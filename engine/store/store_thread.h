#pragma once

#include <memory>
#include <mutex>

#include "engine/checkpoint/committer.h"
#include "engine/checkpoint/database.h"
#include "engine/checkpoint/hints.h"
#include "engine/io/sync.h"
#include "engine/log/allocator.h"
#include "engine/log/reclaimer.h"
#include "engine/log/writer.h"
#include "engine/ram/ram_tier.h"
#include "engine/store/admitter.h"
#include "engine/store/inbox.h"
#include "engine/types.h"

namespace varve::store {

// All that happens on the store's thread: recovery, admission, writing, reclaim and checkpoints.
// It is made, used and destroyed there, except where a method says otherwise.
class StoreThread {
 public:
  StoreThread(log::Log& log, ram::RamTier& ram, checkpoint::Database& database, io::Loop& blocking,
              uint64_t write_queue_bytes, std::shared_ptr<Counter> checkpoint_read_bytes);

  // Recovers the store. After success, Stop or Abandon must finish before this is destroyed.
  io::Task<Status> Start();
  // Writes all that waits, seals the open segments and saves the hints.
  io::Task<Status> Stop();
  // Stops with nothing more written than is under way.
  io::Task<> Abandon();

  // Makes the invalidations that have been posted durable.
  io::Task<Status> Commit();
  // Erases the keys with that prefix. The erasure is durable after a Commit.
  void PurgePrefix(const std::string& prefix);
  // ErasePrefix and Flush behave like Engine's methods of the same names.
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();
  // Erases the records whose keys belong to other drives. Call it before the store serves.
  io::Task<Status> EraseOutside(log::KeyShare share);

  // The remaining methods are safe on any thread.
  bool TryClaim(size_t memory_bytes) { return admitter_.TryClaim(memory_bytes); }
  bool has_waiting_values() const { return admitter_.queue_bytes() > 0; }
  Inbox& inbox() { return inbox_; }
  void AddTo(EngineStats& stats) const;

 private:
  struct Levels {
    index::IndexStats index;
    uint64_t free_segments = 0;
  };

  void Collect();
  void Purge(log::Purges::Scope scope);
  void ExpirePurges();
  bool can_progress() const { return !log_.stopping && committer_.failure().ok(); }
  void PublishLevels();
  io::Task<> FollowProgress();

  log::Log& log_;
  ram::RamTier& ram_;
  checkpoint::Database& database_;
  const std::shared_ptr<Counter> checkpoint_read_bytes_;
  checkpoint::Committer committer_;
  checkpoint::HintSaver hints_;
  log::Allocator allocator_;
  log::Writer writer_;
  log::Reclaimer reclaimer_;
  Admitter admitter_;
  Inbox inbox_;
  io::TaskGroup tasks_;
  uint64_t recovered_records_ = 0;

  mutable std::mutex levels_mutex_;
  Levels levels_;
};

}  // namespace varve::store
