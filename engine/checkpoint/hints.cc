#include "engine/checkpoint/hints.h"

#include <algorithm>

#include "engine/base/units.h"
#include "engine/checkpoint/schema.h"
#include "engine/io/sync.h"

namespace varve::checkpoint {
namespace {

constexpr size_t kPolicyPieceBytes = kMiB;
// Hints take several bytes a record, so they wait for both much time and much change.
constexpr std::chrono::minutes kHintInterval{5};
constexpr uint64_t kHintsPerCapacityWritten = 2;
// Commits wait while a group is read, so segments that hold more records than this go one by one.
constexpr uint64_t kMaxRecordsPerGroupedSegment = 1024;
constexpr size_t kLookupsAhead = 8;

std::string CountersOf(const log::Log& log, index::SegmentId segment,
                       std::span<const index::RecordRef> records) {
  std::string counters;
  for (size_t i = 0, prefetched = 0; i < records.size(); ++i) {
    for (; prefetched < std::min(i + kLookupsAhead, records.size()); ++prefetched) {
      log.index.Prefetch(records[prefetched].hash);
    }
    const std::optional<index::Entry> entry = log.index.Find(records[i].hash);
    if (entry && entry->place == index::Place{segment, records[i].offset}) {
      SetCounter(counters, i, entry->hits);
    }
  }
  return counters;
}

}  // namespace

io::Task<> HintSaver::Run() {
  const uint64_t step_bytes = log_.segments.geometry().capacity_bytes() / kHintsPerCapacityWritten;
  while (!log_.stopping) {
    const io::Instant not_before = io::Loop::Current().now() + kHintInterval;
    const uint64_t written_bytes = log_.counters.write_bytes.value() + step_bytes;
    while (!log_.stopping && (io::Loop::Current().now() < not_before ||
                              log_.counters.write_bytes.value() < written_bytes)) {
      co_await log_.progress.Wait();
    }
    co_await Save();
  }
}

io::Task<> HintSaver::Save() {
  const index::IndexStats stats = log_.index.stats();
  const bool dense =
      stats.records > kMaxRecordsPerGroupedSegment * (stats.small_segments + stats.main_segments);
  SegmentGroup group{.size = dense ? 1 : SegmentGroup::kMaxSize};
  for (; group.first < log_.segments.geometry().segment_count; group.first += group.size) {
    if (log_.stopping || !committer_.failure().ok()) co_return;
    co_await SaveCounters(group);
  }
  SavePolicyState();
}

io::Task<> HintSaver::SaveCounters(SegmentGroup group) {
  // The generation of each segment that is in a queue, and 0 for the others.
  std::vector<uint64_t> generations(group.size);
  const uint32_t end = std::min(group.first + group.size, log_.segments.geometry().segment_count);
  bool any_queued = false;
  for (uint32_t number = group.first; number < end; ++number) {
    const index::SegmentId segment{number};
    if (!log_.index.PositionOf(segment)) continue;
    generations[group.IndexOf(segment)] = log_.segments.generation(segment);
    any_queued = true;
  }
  if (!any_queued) co_return;

  std::vector<Counters> changed;
  auto find = [&] { changed = FindChangedCounters(group); };
  co_await io::RunOn(blocking_, find);
  for (Counters& counters : changed) {
    const uint64_t generation = generations[group.IndexOf(counters.segment)];
    if (generation == 0 || log_.segments.generation(counters.segment) != generation) continue;
    committer_.Note({counters.bytes.empty() ? Edit::Kind::kDelete : Edit::Kind::kPut,
                     KeyOf(Table::kCounters, counters.segment), std::move(counters.bytes)});
  }
}

std::vector<HintSaver::Counters> HintSaver::FindChangedCounters(SegmentGroup group) const {
  std::vector<Counters> changed;
  const Result<std::vector<std::string>> saved = scanner_.ReadCounters(group);
  const auto compare = [&](index::SegmentId segment, std::string_view summary) {
    const auto records = DecodeSummary(summary, log_.segments.geometry().segment_bytes);
    if (!records) return;
    std::string bytes = CountersOf(log_, segment, *records);
    if (bytes != (*saved)[group.IndexOf(segment)]) changed.push_back({segment, std::move(bytes)});
  };
  const Status read =
      saved.ok() ? scanner_.ForEach(Table::kSummary, group, compare) : saved.status();
  if (!read.ok()) log_.ReportFault(read.In("checkpoint"));
  return changed;
}

void HintSaver::SavePolicyState() {
  const std::string state = log_.index.SaveState();
  committer_.Note({Edit::Kind::kDeletePrefix, KeyOf(Table::kPolicy)});
  for (size_t at = 0; at < state.size(); at += kPolicyPieceBytes) {
    committer_.Note({Edit::Kind::kPut, KeyWithNumber(KeyOf(Table::kPolicy), at),
                     state.substr(at, kPolicyPieceBytes)});
  }
}

}  // namespace varve::checkpoint
