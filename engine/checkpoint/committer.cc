#include "engine/checkpoint/committer.h"

#include "engine/checkpoint/schema.h"
#include "engine/io/sync.h"

namespace varve::checkpoint {
namespace {

// How long a note or a write that nobody waits for may stay undurable.
constexpr std::chrono::milliseconds kCommitDelay{250};
constexpr std::chrono::milliseconds kRetryDelay{500};
constexpr std::chrono::seconds kCommitDeadline{30};

}  // namespace

uint64_t StoreIdOf(const log::Log& log) {
  return static_cast<uint64_t>(log.hasher.HashOf("store id"));
}

uint64_t Committer::NoteRenewed(index::SegmentId segment, uint64_t generation) {
  NoteForgotten(segment);
  edits_.push_back(
      {Edit::Kind::kPut, KeyOf(Table::kSegment, segment), EncodeSegmentRow({generation})});
  CommitSoon();
  return started_round_ + 1;
}

void Committer::NoteForgotten(index::SegmentId segment) {
  dead_.erase(segment);
  for (const Table table : {Table::kSegment, Table::kSummary, Table::kCounters}) {
    edits_.push_back({Edit::Kind::kDelete, KeyOf(table, segment)});
  }
  edits_.push_back({Edit::Kind::kDeletePrefix, KeyOf(Table::kDead, segment)});
  Schedule();
}

void Committer::NoteWritten() {
  unsynced_ = true;
  Schedule();
}

void Committer::NoteSealed(index::SegmentId segment, std::span<const index::RecordRef> records) {
  edits_.push_back({Edit::Kind::kPut, KeyOf(Table::kSummary, segment), EncodeSummary(records)});
  NoteRelinked(segment);
}

void Committer::NoteRelinked(index::SegmentId segment) {
  // A segment with no position was named the next victim before its last write finished.
  const SegmentRow row{log_.segments.generation(segment),
                       log_.index.PositionOf(segment).value_or(index::QueuePosition{})};
  edits_.push_back({Edit::Kind::kPut, KeyOf(Table::kSegment, segment), EncodeSegmentRow(row)});
  Schedule();
}

void Committer::NoteDead(index::Place place) {
  dead_[place.segment].push_back(place.offset);
  Schedule();
}

void Committer::Note(Edit edit) {
  edits_.push_back(std::move(edit));
  Schedule();
}

void Committer::CommitSoon() {
  due_ = true;
  log_.progress.NotifyAll();
}

Duration Committer::lag() const {
  const io::Instant now = std::chrono::steady_clock::now();
  return now - std::min(now, waiting_since_.load());
}

void Committer::Schedule() {
  if (!noted_at_) noted_at_ = io::Loop::Current().now();
  waiting_since_ = std::min(waiting_since_.load(), *noted_at_);
  if (!due_ && !delay_.is_set()) delay_.SetAfter(kCommitDelay);
}

io::Task<Status> Committer::Commit() {
  uint64_t round = started_round_;
  if (has_notes() || unsynced_) {
    ++round;
    CommitSoon();
  }
  io::Timer deadline([this] { log_.progress.NotifyAll(); });
  // Callers stop waiting for a disk that has hung for this long.
  deadline.SetAt(busy_since_.value_or(io::Loop::Current().now()) + kCommitDeadline);
  while (committed_round_ < round) {
    if (!failure_.ok() && invalidated_) {
      promised_round_ = std::max(promised_round_, round);
      co_return Status();
    }
    if (!failure_.ok()) co_return failure_;
    if (log_.stopping) co_return Status::Cancelled("the store is closing");
    if (!deadline.is_set()) co_return Status::TimedOut("the checkpoint's disk is not answering");
    co_await log_.progress.Wait();
  }
  co_return Status();
}

// The try that is under way may have begun too early, so this waits for two.
io::Task<> Committer::AwaitRetry() {
  const uint64_t enough = failed_tries_ + 2;
  while (!failure_.ok() && failed_tries_ < enough) co_await log_.progress.Wait();
}

io::Task<> Committer::Run(uint64_t last_round) {
  started_round_ = committed_round_ = stored_round_ = last_round;
  while (!log_.stopping) {
    if (due_) {
      co_await CommitRound();
    } else {
      co_await log_.progress.Wait();
    }
  }
}

Edits Committer::TakeEdits() {
  for (auto& [segment, offsets] : std::exchange(dead_, {})) {
    edits_.push_back({Edit::Kind::kPut, KeyWithNumber(KeyOf(Table::kDead, segment), started_round_),
                      EncodeOffsets(std::move(offsets))});
  }
  if (!edits_.empty() || watermark_is_stale_) {
    const Head head{StoreIdOf(log_), started_round_, log_.next_generation, log_.next_stamp};
    edits_.push_back({Edit::Kind::kPut, KeyOf(Table::kHead), EncodeHead(head)});
  }
  return std::exchange(edits_, {});
}

io::Task<> Committer::CommitRound() {
  due_ = false;
  delay_.Cancel();
  noted_at_.reset();
  busy_since_ = io::Loop::Current().now();
  const uint64_t round = ++started_round_;
  const Edits edits = TakeEdits();
  if (std::exchange(unsynced_, false)) {
    // Should this fail, checksums turn what was lost into misses.
    const Status synced = co_await log_.Sync();
    if (!synced.ok()) log_.ReportFault(synced);
  }
  if (!edits.empty()) {
    const bool taken = co_await WriteUntilTaken(edits);
    if (!taken) co_return;
    commits_.Add();
    stored_round_ = round;
    if (round >= promised_round_) co_await AdvanceWatermark(round);
    if (watermark_is_stale_) Schedule();
  }
  busy_since_.reset();
  waiting_since_ = noted_at_.value_or(io::Instant::max());
  committed_round_ = round;
  log_.progress.NotifyAll();
}

// A watermark that lags behind does no harm. One that is invalid would empty the cache after a
// crash, so it is replaced durably, and rounds go on until that has worked.
io::Task<> Committer::AdvanceWatermark(uint64_t round) {
  invalidated_ = false;
  Status marked;
  auto mark = [&, durably = watermark_is_stale_] {
    marked = database_.WriteWatermark(round, durably);
  };
  co_await io::RunOn(blocking_, mark);
  watermark_is_stale_ = !marked.ok();
  if (!marked.ok()) log_.ReportFault(marked);
}

// A database that has been recovered from damaged files may lack earlier rounds. Another round on
// top would hide that from the watermark.
Status Committer::WriteAgain(const Edits& edits) {
  const Result<std::string> bytes = database_.Get(KeyOf(Table::kHead));
  if (!bytes.ok() && bytes.status().code() != Status::Code::kNotFound) return bytes.status();
  const std::optional<Head> head = bytes.ok() ? DecodeHead(*bytes) : std::nullopt;
  if ((head ? head->round : 0) < stored_round_) {
    return Status::Corruption("it lacks its latest changes");
  }
  return database_.Write(edits);
}

io::Task<bool> Committer::WriteUntilTaken(const Edits& edits) {
  while (!log_.stopping) {
    Status written;
    bool invalidated = invalidated_;
    auto write = [&, is_first_try = failure_.ok()] {
      if (is_first_try) written = database_.Write(edits);
      // The first try may only have reported a fault in the background that has long passed.
      if (!is_first_try || !written.ok()) written = WriteAgain(edits).In("checkpoint");
      if (!written.ok() && !invalidated) {
        invalidated = database_.WriteWatermark(kInvalidWatermark, true).ok();
      }
    };
    co_await io::RunOn(blocking_, write);
    busy_since_ = io::Loop::Current().now();
    failure_ = written;
    log_.checkpoint_failing = !written.ok();
    invalidated_ = invalidated;
    if (written.ok()) co_return true;
    ++failed_tries_;
    watermark_is_stale_ = true;
    log_.ReportFault(written);
    log_.progress.NotifyAll();
    co_await io::Sleep(kRetryDelay);
  }
  co_return false;
}

io::Task<std::optional<std::vector<index::RecordRef>>> Committer::LoadSummary(
    index::SegmentId segment) {
  std::optional<std::vector<index::RecordRef>> records;
  auto load = [&] {
    const Result<std::string> bytes = database_.Get(KeyOf(Table::kSummary, segment));
    if (bytes.ok()) {
      records = DecodeSummary(*bytes, log_.segments.geometry().segment_bytes);
    } else if (bytes.status().code() != Status::Code::kNotFound) {
      log_.ReportFault(bytes.status().In("checkpoint"));
    }
  };
  co_await io::RunOn(blocking_, load);
  co_return records;
}

}  // namespace varve::checkpoint
