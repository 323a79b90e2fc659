#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "engine/base/counter.h"
#include "engine/log/journal.h"
#include "engine/log/log.h"
#include "engine/log/writer.h"
#include "engine/ram/ram_tier.h"

namespace varve::store {

// Writes pinned items where the admission policy places them, on the store's thread. It unpins an
// item once it can be read from flash, or has been refused.
class Admitter {
 public:
  struct Counters {
    Counter refused;
    Counter admitted_bytes;
  };

  Admitter(log::Log& log, log::Journal& journal, log::Writer& writer, ram::RamTier& ram,
           uint64_t queue_limit_bytes);

  // Admits until the log is stopping.
  io::Task<> Run();

  // Claims room in the queue for an item that Enqueue will be given. For any thread.
  bool TryClaim(size_t memory_bytes);
  void Enqueue(std::vector<ram::ItemRef> items);

  // Unpins the items that have reached flash. Call it whenever the writer finishes a batch.
  void UnpinWritten();

  // Decides now about everything that is on probation.
  void EndProbation();

  // When handled() reaches an earlier enqueued(), the items queued by then are with the writer.
  uint64_t enqueued() const { return handled_ + queue_.size(); }
  uint64_t handled() const { return handled_; }
  bool is_idle() const { return queue_.empty() && probation_bytes_ == 0; }

  // queue_bytes and counters are safe on any thread.
  uint64_t queue_bytes() const { return queue_bytes_; }
  const Counters& counters() const { return counters_; }

 private:
  struct Appended {
    ram::ItemRef item;
    index::Place place;
  };

  io::Task<> Admit(ram::ItemRef item);
  io::Task<> TrimProbation();
  io::Task<> Follow(index::Placement placement, ram::ItemRef item);
  bool TryAppend(const index::Placement& placement, const ram::ItemRef& item);
  void Unpin(const ram::ItemRef& item);
  // Returns the item's hits, or nothing if it has been erased, replaced or evicted.
  std::optional<uint8_t> HitsOf(const ram::ItemRef& item);
  uint64_t ProbationLimit() const;
  void KeepTime();

  log::Log& log_;
  log::Journal& journal_;
  log::Writer& writer_;
  ram::RamTier& ram_;
  const uint64_t queue_limit_bytes_;

  std::atomic<uint64_t> queue_bytes_ = 0;
  std::deque<ram::ItemRef> queue_;
  uint64_t handled_ = 0;
  std::deque<ram::ItemRef> probation_;
  uint64_t probation_bytes_ = 0;
  bool probation_ended_ = false;
  std::array<std::deque<Appended>, index::kLaneCount> appended_;
  io::Instant told_time_ = io::Loop::Current().now();
  Counters counters_;
};

}  // namespace varve::store
