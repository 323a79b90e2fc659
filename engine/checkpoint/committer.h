#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <vector>

#include "engine/base/counter.h"
#include "engine/checkpoint/database.h"
#include "engine/io/loop.h"
#include "engine/io/timer.h"
#include "engine/log/journal.h"
#include "engine/log/log.h"

namespace varve::checkpoint {

// Identifies the secret that a checkpoint belongs with, without revealing it.
uint64_t StoreIdOf(const log::Log& log);

// Commits the journal to the database in rounds. It runs on the store's thread and makes its
// blocking calls on `blocking`.
//
// While the database refuses writes, the watermark says that it must not be trusted. A crash
// then costs the cache its contents, but erasing still keeps its promise and fails no client.
// Once the database takes writes again, so does the watermark, and nothing has been lost.
class Committer final : public log::Journal {
 public:
  Committer(log::Log& log, Database& database, io::Loop& blocking)
      : log_(log), database_(database), blocking_(blocking) {}

  // Commits, from the round after `last_round`, until the log is stopping.
  io::Task<> Run(uint64_t last_round);

  uint64_t NoteRenewed(index::SegmentId segment, uint64_t generation) override;
  void NoteWritten() override;
  void NoteSealed(index::SegmentId segment, std::span<const index::RecordRef> records) override;
  void NoteRelinked(index::SegmentId segment) override;
  void NoteDead(index::Place place) override;
  // Notes that the segment holds nothing, and has no generation until it is renewed.
  void NoteForgotten(index::SegmentId segment);
  // Adds an edit, such as a hint or a purge, to the next round.
  void Note(Edit edit);

  uint64_t committed_round() const override { return committed_round_; }
  io::Task<Status> Commit() override;
  io::Task<std::optional<std::vector<index::RecordRef>>> LoadSummary(
      index::SegmentId segment) override;

  // If the database is refusing writes, waits for a further try, since the cause may have passed.
  io::Task<> AwaitRetry();

  // Why the database is refusing writes, if it is.
  const Status& failure() const { return failure_; }
  // commits and lag are safe on any thread.
  uint64_t commits() const { return commits_.value(); }
  // How long the oldest write or note that is not yet durable has been waiting.
  Duration lag() const;

 private:
  bool has_notes() const { return !edits_.empty() || !dead_.empty(); }
  void CommitSoon();
  void Schedule();
  Edits TakeEdits();
  io::Task<> CommitRound();
  io::Task<bool> WriteUntilTaken(const Edits& edits);
  Status WriteAgain(const Edits& edits);  // Blocks.
  io::Task<> AdvanceWatermark(uint64_t round);

  log::Log& log_;
  Database& database_;
  io::Loop& blocking_;

  Edits edits_;
  std::map<index::SegmentId, std::vector<uint32_t>> dead_;
  bool unsynced_ = false;
  bool due_ = false;
  io::Timer delay_{[this] { CommitSoon(); }};

  uint64_t started_round_ = 0;
  uint64_t committed_round_ = 0;
  uint64_t stored_round_ = 0;  // The last round that had anything to write.
  Status failure_;
  uint64_t failed_tries_ = 0;
  bool watermark_is_stale_ = false;  // Whether it may be invalid or torn.
  bool invalidated_ = false;         // Whether kInvalidWatermark has been written durably.
  uint64_t promised_round_ = 0;      // The last round acknowledged only because of invalidated_.
  Counter commits_;
  std::optional<io::Instant> noted_at_;    // The first note of the next round.
  std::optional<io::Instant> busy_since_;  // In a round: its start, or the database's last answer.
  std::atomic<io::Instant> waiting_since_ = io::Instant::max();
};

}  // namespace varve::checkpoint
