#include "index/reinsertion_policy.h"

#include <algorithm>

namespace varve::index {
namespace {

constexpr size_t kPrefetchRecords = 8;

}  // namespace

ReinsertionPolicy::ReinsertionPolicy(const Geometry& geometry, const Rules& rules, Table& table,
                                     AdmissionPolicy& admission)
    : segment_bytes_(geometry.segment_bytes), rules_(rules), table_(table), admission_(admission) {}

ReclaimPlan ReinsertionPolicy::Sift(SegmentId victim, Queue queue,
                                    std::span<const RecordRef> records) {
  ReclaimPlan plan{.relinked = Relinks(FindLive(victim, queue, records)),
                   .lane = rules_.order == Order::kSieve ? Lane::kSurvivors : Lane::kMain};
  const bool may_keep = fruitless_victims_ < kMaxFruitlessVictims;
  for (const Live& live : live_) {
    const RecordRef& record = records[live.record];
    const Place place{victim, record.offset};
    if (plan.relinked) {
      table_.Move(record.hash, place, place, live.next_hits.value_or(0));
    } else if (live.next_hits && may_keep) {
      plan.survivors.push_back({live.record, *live.next_hits});
    } else if (table_.Erase(record.hash, place)) {
      admission_.Evicted(record.hash, record.size_bytes, queue);
    }
  }
  CountProgress(records, plan);
  return plan;
}

uint64_t ReinsertionPolicy::FindLive(SegmentId victim, Queue queue,
                                     std::span<const RecordRef> records) {
  live_.clear();
  uint64_t surviving_bytes = 0;
  for (uint32_t at = 0; at < records.size(); ++at) {
    if (at + kPrefetchRecords < records.size()) {
      table_.Prefetch(records[at + kPrefetchRecords].hash);
      admission_.Prefetch(records[at + kPrefetchRecords].hash);
    }
    const RecordRef& record = records[at];
    const std::optional<Entry> entry = table_.Find(record.hash);
    if (!entry || entry->place != Place{victim, record.offset}) continue;
    Live live{.record = at};
    if (queue == Queue::kMain) {
      live.next_hits = NextLap(rules_, entry->hits);
    } else if (admission_.Promotes(record.size_bytes, entry->hits)) {
      live.next_hits = 0;
    }
    if (live.next_hits) surviving_bytes += record.size_bytes;
    live_.push_back(live);
  }
  return surviving_bytes;
}

bool ReinsertionPolicy::Relinks(uint64_t surviving_bytes) const {
  if (fruitless_victims_ >= kMaxFruitlessRelinks) return false;
  double share = rules_.relink_share;
  if (const double pressure = admission_.budget().pressure(); pressure > 0) {
    // A relink keeps some records that should go, but writes nothing.
    share = std::min(share > 0 ? share : 1, 0.6 - 0.3 * pressure);
  }
  return share > 0 && static_cast<double>(surviving_bytes) >= share * segment_bytes_;
}

void ReinsertionPolicy::CountProgress(std::span<const RecordRef> records, const ReclaimPlan& plan) {
  ++fruitless_victims_;
  if (plan.relinked) return;
  uint64_t kept_bytes = 0;
  uint32_t largest_bytes = 0;  // Copies can waste this much at the end of a segment.
  for (const ReclaimPlan::Survivor& survivor : plan.survivors) {
    kept_bytes += records[survivor.record].size_bytes;
    largest_bytes = std::max(largest_bytes, records[survivor.record].size_bytes);
  }
  freed_bytes_ += segment_bytes_ - std::min<uint64_t>(segment_bytes_, kept_bytes + largest_bytes);
  if (freed_bytes_ >= segment_bytes_) freed_bytes_ = fruitless_victims_ = 0;
}

}  // namespace varve::index
