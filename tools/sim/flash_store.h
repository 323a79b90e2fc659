#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <unordered_map>
#include <vector>

#include "index/index.h"

namespace varve::sim {

// Drives the daemon's index as the engine does, with segments that are only lists of records. It
// takes no decision of its own, and reclaim is never late.
class FlashStore {
 public:
  FlashStore(const index::Geometry& geometry, const index::PolicyOptions& policy);

  // Whether the record is on flash or on probation in RAM. Counts a hit.
  bool Get(index::Hash hash);
  // The same, but counts no hit.
  bool Contains(index::Hash hash) const;
  // Offers a record to the policy. It must be absent, and fit a segment.
  void Put(index::Hash hash, uint32_t size_bytes);
  void Erase(index::Hash hash);

  index::Index& index() { return index_; }
  uint64_t written_bytes() const { return written_bytes_; }

 private:
  struct OpenSegment {
    index::SegmentId id{};
    uint32_t used_bytes = 0;
  };

  struct Waiting {
    index::Hash hash{};
    uint32_t size_bytes = 0;  // 0 once erased.
    uint8_t hits = 0;
  };

  void Follow(const index::Placement& placement, index::Hash hash, uint32_t size_bytes);
  void Wait(index::Hash hash, uint32_t size_bytes);
  index::Place Append(index::Lane lane, index::Hash hash, uint32_t size_bytes);
  void Reclaim();
  std::vector<index::RecordRef>& RecordsOf(index::SegmentId segment);

  const index::Geometry geometry_;
  const uint32_t spare_segments_;
  index::Index index_;
  std::vector<std::vector<index::RecordRef>> records_;  // By segment.
  std::vector<index::SegmentId> free_;
  std::array<std::optional<OpenSegment>, index::kLaneCount> lanes_;
  uint64_t written_bytes_ = 0;

  std::deque<Waiting> probation_;
  std::unordered_map<index::Hash, Waiting*> waiting_;
  uint64_t waiting_bytes_ = 0;
};

}  // namespace varve::sim
