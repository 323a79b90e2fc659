#include "engine/log/reclaimer.h"

#include "engine/base/units.h"
#include "engine/log/reader.h"
#include "engine/log/record.h"

namespace varve::log {
namespace {

// Reads under way at once: enough to keep up with the writer, few enough that hits go between.
constexpr size_t kMaxReads = 8;
constexpr size_t kMaxReadBytes = kMiB;

size_t RunsToReadTogether(std::span<const Victim::Run> runs) {
  size_t count = 0;
  for (size_t bytes = 0; count < runs.size() && count < kMaxReads && bytes < kMaxReadBytes;) {
    bytes += runs[count++].size_bytes;
  }
  return count;
}

struct RunRead {
  Extent extent;
  Status status;
};

io::Task<> Perform(RunRead& read, Log& log) { read.status = co_await read.extent.Read(log); }

}  // namespace

io::Task<> Reclaimer::Run() {
  while (!log_.stopping) {
    const std::optional<index::SegmentId> segment =
        allocator_.is_short() ? log_.index.NextVictim() : std::nullopt;
    if (!segment) {
      co_await log_.progress.Wait();
      continue;
    }
    busy_ = true;
    co_await Reclaim(*segment);
    busy_ = false;
    log_.progress.NotifyAll();
  }
}

void Reclaimer::Invalidate(index::Hash hash) {
  if (victim_) victim_->Invalidate(hash, journal_);
}

// Survivors are written before their index entries move, so a reader finds each of them at one
// place or the other throughout.
io::Task<> Reclaimer::Reclaim(index::SegmentId segment) {
  const std::vector<index::RecordRef> records = co_await LoadRecords(segment);
  const index::ReclaimPlan plan = log_.index.Sift(segment, records);
  if (plan.relinked) {
    journal_.NoteRelinked(segment);
    log_.counters.relinked_segments.Add();
    co_return;
  }
  victim_.emplace(segment, records, plan);
  co_await CopySurvivors();
  MoveSurvivors();
  victim_.reset();
  allocator_.Release(segment);
  log_.counters.reclaimed_segments.Add();
}

io::Task<std::vector<index::RecordRef>> Reclaimer::LoadRecords(index::SegmentId segment) {
  std::optional<std::vector<index::RecordRef>> summary = co_await journal_.LoadSummary(segment);
  if (!summary) {
    // The segment may have been sealed so recently that its summary is not committed yet.
    co_await writer_.Flush();
    const Status committed = co_await journal_.Commit();
    if (committed.ok()) summary = co_await journal_.LoadSummary(segment);
  }
  if (summary) co_return std::move(*summary);
  Scan scan = co_await ScanWholeSegment(log_, segment, log_.segments.generation(segment));
  co_return std::move(scan.records);
}

io::Task<> Reclaimer::CopySurvivors() {
  const std::vector<Victim::Run> runs = victim_->Coalesced();
  if (runs.empty()) co_return;
  for (std::span<const Victim::Run> left = runs; !left.empty();) {
    const size_t count = RunsToReadTogether(left);
    co_await CopyRuns(left.first(count));
    left = left.subspan(count);
  }
  co_await writer_.Flush(victim_->lane());
}

io::Task<> Reclaimer::CopyRuns(std::span<const Victim::Run> runs) {
  std::vector<RunRead> reads;
  reads.reserve(runs.size());
  io::TaskGroup reading;
  for (const Victim::Run& run : runs) {
    reads.push_back({Extent(log_, {victim_->segment(), run.offset}, run.size_bytes)});
    reading.Spawn(Perform(reads.back(), log_));
  }
  co_await reading.Join();

  for (size_t i = 0; i < runs.size(); ++i) {
    if (!reads[i].status.ok()) {
      log_.ReportFault(reads[i].status);
      continue;
    }
    for (Victim::Record* record : runs[i].records) {
      const std::string_view bytes = reads[i].extent.bytes().substr(
          record->ref.offset - runs[i].offset, record->ref.size_bytes);
      co_await Copy(*record, bytes);
    }
  }
}

io::Task<> Reclaimer::Copy(Victim::Record& record, std::string_view bytes) {
  const RecordPosition position{log_.segments.generation(victim_->segment()), record.ref.offset};
  const std::optional<Header> header = ParseWhole(bytes, position, log_.hasher);
  if (!header || header->shape().record_bytes() != bytes.size()) {
    log_.ReportFault(Status::Corruption("bad checksum in a record that was due for reinsertion"));
    co_return;
  }
  while (!record.invalidated && !log_.stopping &&
         !log_.purges.Covers(header->key(), header->stamp())) {
    const std::optional<Writer::Slot> slot = writer_.Reserve(
        victim_->lane(), record.ref.hash, record.ref.size_bytes, Writer::Purpose::kReinsertion);
    if (slot) {
      Relocate(bytes, victim_->lane(), slot->position, log_.hasher, slot->bytes);
      record.copy = slot->place;
      log_.counters.reinsertions.Add();
      log_.counters.reinserted_bytes.Add(bytes.size());
      co_return;
    }
    // Padding can make a full victim's survivors outgrow the last free segment.
    if (allocator_.free_segments() == 0 && !writer_.is_writing()) co_return;
    co_await log_.progress.Wait();
  }
}

void Reclaimer::MoveSurvivors() {
  for (const Victim::Record* record : victim_->survivors()) {
    const index::Place place = victim_->PlaceOf(*record);
    if (!record->copy) {
      log_.index.EraseAt(record->ref.hash, place);
    } else if (!log_.index.Move(record->ref.hash, place, *record->copy, record->hits)) {
      journal_.NoteDead(*record->copy);
    }
  }
}

}  // namespace varve::log
