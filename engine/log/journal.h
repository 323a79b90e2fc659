#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/base/status.h"
#include "engine/io/task.h"
#include "index/types.h"

namespace varve::log {

// The log's notes for the checkpoint, taken on the store's thread. They are committed in order
// and in numbered rounds, each after the writes that finished before it are durable.
class Journal {
 public:
  virtual ~Journal() = default;

  // Starts a new generation of the segment. Nothing may be written to it until the returned round
  // is committed, because recovery would not know to look there.
  virtual uint64_t NoteRenewed(index::SegmentId segment, uint64_t generation) = 0;
  virtual void NoteWritten() = 0;
  // Notes that all of the segment has been written.
  virtual void NoteSealed(index::SegmentId segment, std::span<const index::RecordRef> records) = 0;
  virtual void NoteRelinked(index::SegmentId segment) = 0;
  // Notes that recovery must skip the record at `place` in its segment's current generation.
  virtual void NoteDead(index::Place place) = 0;

  virtual uint64_t committed_round() const = 0;
  // Commits the notes. After success, no restart will contradict those taken so far.
  virtual io::Task<Status> Commit() = 0;

  // Loads the records that a committed NoteSealed listed. Empty if they are absent or unreadable.
  virtual io::Task<std::optional<std::vector<index::RecordRef>>> LoadSummary(
      index::SegmentId segment) = 0;
};

}  // namespace varve::log
