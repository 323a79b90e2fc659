#include "engine/checkpoint/hints.h"

#include "engine/base/units.h"
#include "engine/checkpoint/schema.h"

namespace varve::checkpoint {
namespace {

constexpr size_t kPolicyPieceBytes = kMiB;
// Hints take several bytes a record, so they wait for both much time and much change.
constexpr std::chrono::minutes kHintInterval{5};
constexpr uint64_t kHintsPerCapacityWritten = 2;

std::string CountersOf(const log::Log& log, index::SegmentId segment,
                       std::span<const index::RecordRef> records) {
  std::string counters;
  for (size_t i = 0; i < records.size(); ++i) {
    const std::optional<index::Entry> entry = log.index.Find(records[i].hash);
    if (entry && entry->place == index::Place{segment, records[i].offset}) {
      SetCounter(counters, i, entry->hits);
    }
  }
  return counters;
}

}  // namespace

io::Task<> SaveHints(log::Log& log, Committer& committer) {
  for (uint32_t number = 0; number < log.segments.geometry().segment_count; ++number) {
    const index::SegmentId segment{number};
    if (log.stopping || !committer.failure().ok()) co_return;
    if (!log.index.PositionOf(segment)) continue;
    const uint64_t generation = log.segments.generation(segment);
    const std::optional<std::vector<index::RecordRef>> records =
        co_await committer.LoadSummary(segment);
    if (!records || log.segments.generation(segment) != generation) continue;
    committer.Note(
        {Edit::Kind::kPut, KeyOf(Table::kCounters, segment), CountersOf(log, segment, *records)});
  }

  const std::string state = log.index.SaveState();
  committer.Note({Edit::Kind::kDeletePrefix, KeyOf(Table::kPolicy)});
  for (size_t at = 0; at < state.size(); at += kPolicyPieceBytes) {
    committer.Note({Edit::Kind::kPut, KeyWithNumber(KeyOf(Table::kPolicy), at),
                    state.substr(at, kPolicyPieceBytes)});
  }
}

io::Task<> KeepHintsSaved(log::Log& log, Committer& committer) {
  const uint64_t step_bytes = log.segments.geometry().capacity_bytes() / kHintsPerCapacityWritten;
  while (!log.stopping) {
    const io::Instant not_before = io::Loop::Current().now() + kHintInterval;
    const uint64_t written_bytes = log.counters.write_bytes.value() + step_bytes;
    while (!log.stopping && (io::Loop::Current().now() < not_before ||
                             log.counters.write_bytes.value() < written_bytes)) {
      co_await log.progress.Wait();
    }
    co_await SaveHints(log, committer);
  }
}

}  // namespace varve::checkpoint
