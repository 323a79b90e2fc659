#include "tools/sim/flash_store.h"

#include <algorithm>

#include "engine/base/check.h"

namespace varve::sim {

using index::Hash;
using index::Placement;

FlashStore::FlashStore(const index::Geometry& geometry, const index::PolicyOptions& policy)
    : geometry_(geometry),
      spare_segments_(index::SpareSegments(geometry)),
      index_(geometry, policy),
      records_(geometry.segment_count) {
  for (uint32_t left = geometry.segment_count; left > 0; --left) {
    free_.push_back(index::SegmentId{left - 1});
  }
}

bool FlashStore::Get(Hash hash) {
  if (index_.Touch(hash)) return true;
  if (waiting_.empty()) return false;
  const auto found = waiting_.find(hash);
  if (found == waiting_.end()) return false;
  found->second->hits = std::min(found->second->hits + 1, 3);
  return true;
}

bool FlashStore::Contains(Hash hash) const {
  return index_.Find(hash).has_value() || waiting_.contains(hash);
}

void FlashStore::Put(Hash hash, uint32_t size_bytes) {
  const Placement placement = index_.Admit(hash, size_bytes, 0);
  if (placement.to == Placement::To::kProbation) {
    Wait(hash, size_bytes);
  } else {
    Follow(placement, hash, size_bytes);
  }
}

void FlashStore::Erase(Hash hash) {
  index_.Erase(hash);
  if (const auto found = waiting_.find(hash); found != waiting_.end()) {
    waiting_bytes_ -= found->second->size_bytes;
    found->second->size_bytes = 0;
    waiting_.erase(found);
  }
}

void FlashStore::Follow(const Placement& placement, Hash hash, uint32_t size_bytes) {
  if (placement.to != Placement::To::kFlash) return;
  index_.Insert(hash, Append(placement.lane, hash, size_bytes), size_bytes, placement.hits);
  while (free_.size() < spare_segments_) Reclaim();
}

void FlashStore::Wait(Hash hash, uint32_t size_bytes) {
  waiting_[hash] = &probation_.emplace_back(Waiting{hash, size_bytes});
  for (waiting_bytes_ += size_bytes; waiting_bytes_ > index_.probation_bytes();) {
    const Waiting oldest = probation_.front();
    probation_.pop_front();
    if (oldest.size_bytes == 0) continue;
    waiting_.erase(oldest.hash);
    waiting_bytes_ -= oldest.size_bytes;
    Follow(index_.LeaveProbation(oldest.hash, oldest.size_bytes, oldest.hits), oldest.hash,
           oldest.size_bytes);
  }
}

index::Place FlashStore::Append(index::Lane lane, Hash hash, uint32_t size_bytes) {
  std::optional<OpenSegment>& open = lanes_[static_cast<int>(lane)];
  if (open && open->used_bytes + size_bytes > geometry_.segment_bytes) {
    index_.Sealed(open->id);
    open.reset();
  }
  if (!open) {
    VARVE_CHECK(!free_.empty());
    open = OpenSegment{free_.back()};
    free_.pop_back();
    index_.Opened(open->id, lane);
  }
  const index::Place place{open->id, open->used_bytes};
  RecordsOf(open->id).push_back({hash, place.offset, size_bytes});
  open->used_bytes += size_bytes;
  written_bytes_ += size_bytes;
  index_.Wrote(size_bytes);
  return place;
}

void FlashStore::Reclaim() {
  const std::optional<index::SegmentId> victim = index_.NextVictim();
  VARVE_CHECK(victim.has_value());
  std::vector<index::RecordRef>& records = RecordsOf(*victim);
  const index::ReclaimPlan plan = index_.Sift(*victim, records);
  if (plan.relinked) return;
  for (const index::ReclaimPlan::Survivor& survivor : plan.survivors) {
    const index::RecordRef& record = records[survivor.record];
    const index::Place copy = Append(plan.lane, record.hash, record.size_bytes);
    index_.Move(record.hash, {*victim, record.offset}, copy, survivor.hits);
  }
  records.clear();
  index_.Released(*victim);
  free_.push_back(*victim);
}

std::vector<index::RecordRef>& FlashStore::RecordsOf(index::SegmentId segment) {
  return records_[static_cast<uint32_t>(segment)];
}

}  // namespace varve::sim
