#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "engine/io/buffer.h"
#include "engine/io/timer.h"
#include "engine/log/allocator.h"
#include "engine/log/journal.h"
#include "engine/log/log.h"
#include "engine/log/record.h"

namespace varve::log {

// Packs records into batches and appends those to each lane's open segment, on the store's
// thread. A batch is padded to a whole block, so no write touches a block that holds an older
// record and a torn write can damage only itself.
//
// Several batches are in flight at once, and the device may finish them in any order. Readers and
// the journal learn of them in the order of submission, so neither sees past a gap.
class Writer {
 public:
  // New records leave the last free segment to survivors, without which none would be freed.
  enum class Purpose { kAdmission, kReinsertion };

  // Room for one record, to be filled before the caller next waits.
  struct Slot {
    index::Place place;
    RecordPosition position;
    char* bytes = nullptr;
  };

  // `on_written` is called after each batch, once the segment table shows it.
  Writer(Log& log, Journal& journal, Allocator& allocator, std::function<void()> on_written);

  // Writes batches until the log is stopping and none is in flight.
  io::Task<> Run();

  // Reserves room for a record. If that gives nothing, wait for progress and try again.
  std::optional<Slot> Reserve(index::Lane lane, index::Hash hash, uint32_t size_bytes,
                              Purpose purpose);

  // Waits until all that was reserved so far, in one lane or in all, has been written.
  io::Task<> Flush(index::Lane lane);
  io::Task<> Flush();

  // Closes the open segments, however little they hold. Flush afterwards.
  void SealAll();

  bool is_writing() const { return !queue_.empty(); }

 private:
  struct Batch {
    index::Place start;
    io::Buffer buffer;
    uint32_t used_bytes = 0;
    // A batch that seals a segment has this list of all its records, and no buffer.
    std::optional<std::vector<index::RecordRef>> summary;
    bool finished = false;
    Status outcome;
  };

  struct OpenSegment {
    Batch batch;
    std::vector<index::RecordRef> records;

    uint32_t end() const { return batch.start.offset + batch.used_bytes; }
  };

  io::Buffer TakeBuffer(size_t size_bytes);
  bool Open(index::Lane lane, Purpose purpose);
  void Submit(OpenSegment& segment);
  void SubmitAll();
  void Seal(std::optional<OpenSegment>& segment);
  void Enqueue(Batch batch);
  io::Task<> AwaitQueue();
  io::Task<> Write(Batch& batch);
  void RetireFinished();
  void NoteWritten(const Batch& batch);

  Log& log_;
  Journal& journal_;
  Allocator& allocator_;
  std::function<void()> on_written_;
  std::array<std::optional<OpenSegment>, index::kLaneCount> lanes_;
  std::deque<Batch> queue_;
  std::vector<io::Buffer> spare_buffers_;
  uint64_t queued_buffer_bytes_ = 0;
  uint64_t started_batches_ = 0;
  uint64_t finished_batches_ = 0;
  io::Timer linger_{[this] { SubmitAll(); }};
};

}  // namespace varve::log
