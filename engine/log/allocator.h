#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "engine/log/journal.h"
#include "engine/log/log.h"

namespace varve::log {

// Hands out free segments, on the store's thread. Only a few at a time get a new generation in the
// checkpoint, and only those are handed out, so recovery has few segments to scan.
class Allocator {
 public:
  Allocator(Log& log, Journal& journal);

  // Takes over every segment that has no generation in the table.
  void Start();

  // Returns a free segment, or nothing if none has its new generation committed yet.
  std::optional<index::SegmentId> Take();
  // Frees a segment. No index entry may still point into it.
  void Release(index::SegmentId segment);

  size_t free_segments() const { return unused_.size() + renewed_.size(); }
  bool is_short() const { return free_segments() < spare_; }

 private:
  struct Renewed {
    index::SegmentId segment;
    uint64_t round;
  };

  void Renew(index::SegmentId segment);
  void RenewAhead();

  Log& log_;
  Journal& journal_;
  const uint32_t spare_;
  std::deque<index::SegmentId> unused_;
  std::deque<Renewed> renewed_;
};

}  // namespace varve::log
