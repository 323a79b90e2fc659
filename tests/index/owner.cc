#include "tests/index/owner.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace varve::index {

Hash TestHash(uint64_t key) {
  key = (key + 1) * 0xff51afd7ed558ccd;
  key = (key ^ key >> 33) * 0xc4ceb9fe1a85ec53;
  return Hash{key ^ key >> 33};
}

Owner::Owner(const PolicyOptions& options, Geometry geometry)
    : geometry_(geometry), index_(geometry, options) {}

Placement Owner::Put(uint64_t key, uint32_t size_bytes) {
  Erase(key);
  const Placement placement = index_.Admit(TestHash(key), size_bytes, 0);
  Follow(placement, key, size_bytes);
  return placement;
}

void Owner::PutFresh(int count, uint32_t size_bytes) {
  for (; count > 0; --count) Put(next_fresh_++, size_bytes);
}

void Owner::Follow(const Placement& placement, uint64_t key, uint32_t size_bytes) {
  if (placement.to != Placement::To::kFlash) return;
  const Place place = Append(placement.lane, TestHash(key), size_bytes);
  EXPECT_FALSE(index_.Insert(TestHash(key), place, size_bytes, placement.hits));
  model_[TestHash(key)] = {place, size_bytes};
  for (uint32_t victims = 1; segments_.size() + SpareSegments(geometry_) > geometry_.segment_count;
       ++victims) {
    ASSERT_LT(victims, 1000U) << "reclaim makes no progress";
    most_victims_in_a_row = std::max(most_victims_in_a_row, victims);
    Reclaim();
  }
}

void Owner::Hit(uint64_t key, int times) {
  for (; times > 0; --times) {
    EXPECT_EQ(index_.Touch(TestHash(key)).has_value(), model_.contains(TestHash(key)));
  }
}

void Owner::Erase(uint64_t key) {
  EXPECT_EQ(index_.Erase(TestHash(key)).has_value(), model_.erase(TestHash(key)) == 1);
}

void Owner::RestartFrom(Owner& before) {
  for (const Lane lane : {Lane::kSmall, Lane::kMain, Lane::kSurvivors}) before.Seal(lane);
  model_ = before.model_;
  segments_ = before.segments_;
  seal_order_ = before.seal_order_;
  next_fresh_ = before.next_fresh_;
  // Newest position first, to show that the order of the calls matters only among equals.
  std::vector<SegmentId> order = seal_order_;
  std::stable_sort(order.begin(), order.end(), [&before](SegmentId a, SegmentId b) {
    return before.index_.PositionOf(a)->rank > before.index_.PositionOf(b)->rank;
  });
  for (const SegmentId segment : order) index_.Restore(segment, *before.index_.PositionOf(segment));
  index_.Reserve(model_.size());
  for (const auto& [hash, stored] : model_) {
    index_.Insert(hash, stored.place, stored.size_bytes, before.index_.Find(hash)->hits);
  }
  index_.LoadState(before.index_.SaveState());
}

void Owner::ExpectIndexMatchesModel() const {
  ASSERT_EQ(index_.stats().records, model_.size());
  EXPECT_EQ(index_.stats().small_segments + index_.stats().main_segments, seal_order_.size());
  for (const auto& [hash, stored] : model_) {
    const std::optional<Entry> entry = index_.Find(hash);
    ASSERT_TRUE(entry && entry->place == stored.place &&
                entry->max_size_bytes >= stored.size_bytes);
  }
}

Place Owner::Append(Lane lane, Hash hash, uint32_t size_bytes) {
  std::optional<Place>& end = ends_[static_cast<int>(lane)];
  if (end && end->offset + size_bytes > geometry_.segment_bytes) Seal(lane);
  if (!end) {
    uint32_t free = 0;
    while (segments_.contains(SegmentId{free})) ++free;
    EXPECT_LT(free, geometry_.segment_count);
    end = Place{SegmentId{free}, 0};
    index_.Opened(end->segment, lane);
  }
  const Place place = *end;
  segments_[place.segment].push_back({hash, place.offset, size_bytes});
  end->offset += size_bytes;
  written_bytes += size_bytes;
  index_.Wrote(size_bytes);
  return place;
}

void Owner::Seal(Lane lane) {
  std::optional<Place>& end = ends_[static_cast<int>(lane)];
  if (!end) return;
  index_.Sealed(end->segment);
  seal_order_.push_back(end->segment);
  end.reset();
}

void Owner::Reclaim() {
  const SegmentId victim = index_.NextVictim().value();
  ASSERT_EQ(std::erase(seal_order_, victim), 1U);
  ASSERT_FALSE(index_.PositionOf(victim));
  const std::vector<RecordRef> records = segments_[victim];
  for (int round = 0; hit_victims && round < 3; ++round) {
    for (const RecordRef& record : records) index_.Touch(record.hash);
  }
  const ReclaimPlan plan = index_.Sift(victim, records);
  if (plan.relinked) {
    ++relinks;
    seal_order_.push_back(victim);
    return;
  }
  for (const ReclaimPlan::Survivor& survivor : plan.survivors) {
    const RecordRef& record = records[survivor.record];
    const Place copy = Append(plan.lane, record.hash, record.size_bytes);
    ASSERT_TRUE(index_.Move(record.hash, {victim, record.offset}, copy, survivor.hits));
    model_.at(record.hash).place = copy;
    ++rewrites;
  }
  for (const RecordRef& record : records) {
    const auto found = model_.find(record.hash);
    if (found != model_.end() && found->second.place.segment == victim) model_.erase(found);
  }
  segments_.erase(victim);
  index_.Released(victim);
}

}  // namespace varve::index
