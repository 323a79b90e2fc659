#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/log/journal.h"
#include "index/index.h"

namespace varve::log {

// A segment that is being reclaimed. The index no longer knows its evicted records, and does not
// yet know the copies of its survivors, though recovery would find both.
class Victim {
 public:
  struct Record {
    index::RecordRef ref;
    uint8_t hits = 0;
    bool invalidated = false;
    std::optional<index::Place> copy;
  };

  // Survivors that lie close enough together to share a read.
  struct Run {
    std::span<Record* const> records;
    uint32_t offset = 0;
    uint32_t size_bytes = 0;
  };

  Victim(index::SegmentId segment, std::span<const index::RecordRef> records,
         const index::ReclaimPlan& plan);
  Victim(const Victim&) = delete;
  Victim& operator=(const Victim&) = delete;

  index::SegmentId segment() const { return segment_; }
  index::Lane lane() const { return lane_; }
  index::Place PlaceOf(const Record& record) const { return {segment_, record.ref.offset}; }
  std::span<Record* const> survivors() const { return survivors_; }
  std::vector<Run> Coalesced() const;

  // Notes as dead every record and copy of a key that was erased or replaced.
  void Invalidate(index::Hash hash, Journal& journal);

 private:
  index::SegmentId segment_;
  index::Lane lane_;
  std::vector<Record> records_;
  std::vector<Record*> survivors_;
  std::vector<Record*> by_hash_;
};

}  // namespace varve::log
