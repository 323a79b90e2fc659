#include "engine/log/victim.h"

#include <algorithm>
#include <utility>

#include "engine/base/units.h"

namespace varve::log {
namespace {

constexpr uint32_t kMaxRunBytes = 256 * kKiB;
// Less than this between two survivors is mostly in blocks that are read anyway.
constexpr uint32_t kMaxGapBytes = 8 * kKiB;

}  // namespace

Victim::Victim(index::SegmentId segment, std::span<const index::RecordRef> records,
               const index::ReclaimPlan& plan)
    : segment_(segment), lane_(plan.lane) {
  records_.reserve(records.size());
  for (const index::RecordRef& ref : records)
    by_hash_.push_back(&records_.emplace_back(Record{ref}));
  std::sort(by_hash_.begin(), by_hash_.end(),
            [](const Record* a, const Record* b) { return a->ref.hash < b->ref.hash; });
  for (const index::ReclaimPlan::Survivor& survivor : plan.survivors) {
    records_[survivor.record].hits = survivor.hits;
    survivors_.push_back(&records_[survivor.record]);
  }
}

std::vector<Victim::Run> Victim::Coalesced() const {
  std::vector<Run> runs;
  for (size_t first = 0, end = 0; first < survivors_.size(); first = end) {
    const uint32_t offset = survivors_[first]->ref.offset;
    uint32_t limit = offset;
    for (; end < survivors_.size(); ++end) {
      const index::RecordRef& next = survivors_[end]->ref;
      const bool joins = next.offset - limit <= kMaxGapBytes &&
                         next.offset + next.size_bytes - offset <= kMaxRunBytes;
      if (end > first && !joins) break;
      limit = next.offset + next.size_bytes;
    }
    runs.push_back({survivors().subspan(first, end - first), offset, limit - offset});
  }
  return runs;
}

void Victim::Invalidate(index::Hash hash, Journal& journal) {
  auto at = std::partition_point(by_hash_.begin(), by_hash_.end(),
                                 [hash](const Record* record) { return record->ref.hash < hash; });
  for (; at != by_hash_.end() && (*at)->ref.hash == hash; ++at) {
    Record& record = **at;
    if (std::exchange(record.invalidated, true)) continue;
    journal.NoteDead(PlaceOf(record));
    if (record.copy) journal.NoteDead(*record.copy);
  }
}

}  // namespace varve::log
