#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <vector>

#include "index/types.h"

namespace varve::log {

// What readers on any thread need to know of each segment. The store's thread changes it.
class SegmentTable {
 public:
  explicit SegmentTable(const index::Geometry& geometry)
      : geometry_(geometry),
        rows_(geometry.segment_count),
        oldest_(geometry.segment_count, UINT64_MAX) {}

  const index::Geometry& geometry() const { return geometry_; }

  uint64_t AddressOf(index::Place place) const {
    return uint64_t{static_cast<uint32_t>(place.segment)} * geometry_.segment_bytes + place.offset;
  }

  // Identifies one use of one segment. A store never reuses a generation, and 0 means none.
  uint64_t generation(index::SegmentId segment) const { return RowOf(segment).generation; }
  // How much of the current generation has reached the device. It never ends inside a record.
  uint32_t written_bytes(index::SegmentId segment) const { return RowOf(segment).written_bytes; }

  // The oldest generation that any segment still has, or UINT64_MAX. For the store's thread.
  uint64_t oldest_generation() const { return OldestUnder(1); }

  void BeginGeneration(index::SegmentId segment, uint64_t generation) {
    SetWritten(segment, 0);
    RowOf(segment).generation = generation;
    for (size_t node = (rows_.size() + static_cast<uint32_t>(segment)) / 2; node > 0; node /= 2) {
      oldest_[node] = std::min(OldestUnder(2 * node), OldestUnder(2 * node + 1));
    }
  }
  void SetWritten(index::SegmentId segment, uint32_t bytes) {
    RowOf(segment).written_bytes = bytes;
  }

 private:
  struct Row {
    std::atomic<uint64_t> generation = 0;
    std::atomic<uint32_t> written_bytes = 0;
  };

  Row& RowOf(index::SegmentId segment) { return rows_[static_cast<uint32_t>(segment)]; }
  const Row& RowOf(index::SegmentId segment) const { return rows_[static_cast<uint32_t>(segment)]; }

  uint64_t OldestUnder(size_t node) const {
    if (node < rows_.size()) return oldest_[node];
    const uint64_t generation = rows_[node - rows_.size()].generation;
    return generation != 0 ? generation : UINT64_MAX;
  }

  index::Geometry geometry_;
  std::vector<Row> rows_;
  // The inner nodes of a tournament tree whose leaves are the rows. The root is node 1, and the
  // children of node n are 2n and 2n + 1.
  std::vector<uint64_t> oldest_;
};

}  // namespace varve::log
