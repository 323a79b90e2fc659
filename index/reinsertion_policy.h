#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "index/admission_policy.h"
#include "index/rules.h"
#include "index/segment_queues.h"
#include "index/table/table.h"

namespace varve::index {

// Decides whether a victim segment is relinked, and which of its records are reinserted. Not
// thread-safe.
class ReinsertionPolicy {
 public:
  // Once this many victims in a row have freed less than a segment between them, none is relinked.
  static constexpr uint32_t kMaxFruitlessRelinks = 48;
  // After this many fruitless victims, the next is dropped whole, so that reclaim always ends.
  static constexpr uint32_t kMaxFruitlessVictims = 64;

  // `table` and `admission` must outlive this object.
  ReinsertionPolicy(const Geometry& geometry, const Rules& rules, Table& table,
                    AdmissionPolicy& admission);

  // Erases the entries of records that leave, or lowers the counters of a relinked segment.
  ReclaimPlan Sift(SegmentId victim, Queue queue, std::span<const RecordRef> records);

 private:
  // A record at which the table still points.
  struct Live {
    uint32_t record;
    std::optional<uint8_t> next_hits;  // Empty if the record is to be evicted.
  };

  // Fills `live_`, and gives the bytes that would survive.
  uint64_t FindLive(SegmentId victim, Queue queue, std::span<const RecordRef> records);
  bool Relinks(uint64_t surviving_bytes) const;
  void CountProgress(std::span<const RecordRef> records, const ReclaimPlan& plan);

  const uint32_t segment_bytes_;
  const Rules rules_;
  Table& table_;
  AdmissionPolicy& admission_;
  std::vector<Live> live_;
  uint32_t fruitless_victims_ = 0;
  uint64_t freed_bytes_ = 0;  // Bytes freed by the fruitless victims.
};

}  // namespace varve::index
