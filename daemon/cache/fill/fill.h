#pragma once

#include <algorithm>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/options.h"
#include "engine/io/sync.h"

namespace varve::cache {

// The chunks of one version that are on their way from the origin. Downloaders bring them and
// readers take them, on any threads.
//
// A chunk is here from when it is reserved until it is complete and no reader is about to need it.
// A reader that comes later finds it in the store, or fetches it again. So a reader waits for
// downloaders but never for another reader. A version that is also read in blocks has a second
// fill, whose "chunks" are those blocks.
//
// Chunks come in two ways. The stream is the origin's first response, which keeps a run ahead of
// its foremost reader. A run is a bounded range of a `ranged` object. For a large object the stream
// brings only the first run and then stands by, while further runs come in parallel. If those fail,
// the stream takes over, so that the client gets what it would have got directly.
class Fill {
  struct Place {
    Span chunks;  // Those that the reader has yet to finish.
    bool stalled = false;
    bool begun = false;  // Its client has the head of a response.
  };

 public:
  // A reader's place, for as long as it lives.
  class Cursor {
   public:
    Cursor(std::shared_ptr<Fill> fill, Span chunks);
    Cursor(const Cursor&) = delete;
    Cursor& operator=(const Cursor&) = delete;
    ~Cursor();

    // Waits for the first of `bytes`, and gives as many as its chunk has, or none at the end of the
    // body. The last one is held back until its chunk has been stored, so that the client's next
    // request is a hit. Fails with kAbsent if the chunk is neither here nor coming. A response that
    // has `begun` waits for the stream however far behind that is, once runs have failed.
    io::Task<Piece> Read(Span bytes, bool begun) { return fill_->Read(*place_, bytes, begun); }

    void MoveTo(uint64_t chunk);
    // Until the next move, chunks that can be fetched again are not kept for this reader.
    void Stall();
    // The reader is leaving before its end, so a stream is not to be finished on its account.
    void Abandon();

   private:
    std::shared_ptr<Fill> fill_;
    std::list<Place>::iterator place_;
  };

  // Chunks that one downloader has reserved.
  struct Run {
    Span chunks = {0, 0};
    uint64_t id = 0;
  };

  // Why chunks are reserved. The less urgent may use less of the memory.
  enum class Urgency : uint8_t {
    kNeeded,  // A reader is waiting for the first.
    kAhead,   // A reader has asked for them, and will come to them.
    kGuess,   // No reader has asked for them.
  };

  // `limits` and `memory` must outlive this.
  Fill(const Limits& limits, Budget& memory, WritePermit permit, const Object& object);

  const Object& object() const { return object_; }
  const WritePermit& permit() const { return permit_; }

  // For readers.

  bool Has(uint64_t chunk) const;
  // Whether the chunk is here, or the stream is about to bring it.
  bool IsComing(uint64_t chunk) const;
  bool IsComplete(uint64_t chunk) const;
  bool is_streaming() const;
  // If a reader at this chunk gets its bytes from the stream, the chunk at which the stream ends.
  std::optional<uint64_t> EndOfStreamThatFeeds(uint64_t chunk) const;
  // Lets a stream of unknown length run on, within limits, and gives the length if it ends.
  io::Task<uint64_t> AwaitLength();
  // Reserves the leading chunks of `chunks` that are absent and that memory allows; the caller must
  // download them.
  Run Reserve(Span chunks, Urgency urgency);
  // The failure after which no more runs are started, if there was one.
  BodyFailure lasting_failure() const;
  // Has a stream that stands by take over, since runs have failed to bring `chunk`. False if there
  // is none, or if `only_if_near` and it would have to skip more than the read-ahead.
  bool FallBackToStream(uint64_t chunk, bool only_if_near);

  // For the stream's downloader.

  // Announces the stream, and reserves its first run. That is empty if memory does not allow it.
  Run BeginStream(Span chunks, bool stands_by);
  // Stands by for at most `time`, and gives whether it still does. It takes over from runs that
  // have brought a waiting reader nothing in that time. Where `may_lapse` is false, it also takes
  // over for readers that are slower than one connection; otherwise it ends once runs have got far.
  io::Task<bool> StandBy(Duration time, bool may_lapse);
  // Lets a stream that stands by skip a run, if that keeps it within a twentieth of what has been
  // read. Gives its next chunk.
  uint64_t AdvanceStandby();
  // Waits until readers need the stream's next chunk, and reserves it. Empty to stop.
  io::Task<std::optional<uint64_t>> NextOfStream(uint64_t run_id);
  bool have_runs_failed() const;
  // From now on the stream brings only what readers need.
  void StopFinishing();

  // For all downloaders, which take their chunks in order. Where these give null or false, the
  // stream has taken the chunk over, and the downloader is to stop.

  io::Buffer BeginChunk(uint64_t run_id, uint64_t chunk);
  bool Publish(uint64_t run_id, uint64_t chunk, size_t filled_bytes);
  // `body_bytes` is given with the last chunk of the body.
  bool EndChunk(uint64_t run_id, uint64_t chunk, size_t filled_bytes,
                std::optional<uint64_t> body_bytes);
  // Readers of the chunks that the downloader has not brought get `failure`.
  void EndRun(uint64_t run_id, const BodyFailure& failure);

 private:
  struct Slot {
    Budget::Lease lease;
    uint64_t run_id = 0;
    io::Buffer buffer;
    size_t filled_bytes = 0;
    bool complete = false;
    BodyFailure failure;
  };
  enum class StreamState : uint8_t { kEnded, kStandingBy, kFlowing };
  enum class Demand : uint8_t { kNow, kLater, kNever };

  io::Task<Piece> Read(Place& place, Span bytes, bool begun);

  // All of these need the lock.
  uint64_t SizeOf(uint64_t chunk) const;
  uint64_t run_chunks() const { return std::max<uint64_t>(limits_.run_bytes / chunk_bytes_, 1); }
  Slot* SlotOf(uint64_t run_id, uint64_t chunk);
  bool AddSlot(uint64_t run_id, uint64_t chunk, uint64_t ceiling_bytes);
  template <typename Predicate>
  void FailSlots(const BodyFailure& failure, Predicate applies);
  bool IsWanted(uint64_t chunk) const;
  void Trim();

  // These are about the stream, and need the lock too.
  bool WillStreamBring(uint64_t chunk, bool begun) const;
  Demand DemandOnStream() const;
  // The first chunk that a reader needs of those that the stream has yet to bring.
  std::optional<uint64_t> FirstNeededOfStream() const;
  // The first incomplete chunk that a reader is at, and how much of it has come.
  std::optional<std::pair<uint64_t, size_t>> AwaitedBytes() const;
  void TakeOver(bool runs_failed);

  const Limits& limits_;
  Budget& memory_;
  const WritePermit permit_;
  const Object object_;
  const uint64_t chunk_bytes_;

  mutable std::mutex mutex_;
  io::Condition arrived_;  // Wakes readers.
  io::Condition moved_;    // Wakes the stream.
  std::map<uint64_t, std::shared_ptr<Slot>> slots_;
  std::list<Place> places_;
  uint64_t body_bytes_;
  uint64_t last_run_id_ = 0;
  BodyFailure failure_;  // Of the last download to end.

  StreamState stream_state_ = StreamState::kEnded;
  uint64_t stream_run_id_ = 0;
  uint64_t stream_first_ = 0;
  Span stream_ = {0, 0};  // The chunks that the stream has yet to reserve.
  bool runs_failed_ = false;
  bool reader_waited_ = false;  // Since StandBy was last called.
  bool abandoned_ = false;
  int length_waiters_ = 0;
};

template <typename Predicate>
void Fill::FailSlots(const BodyFailure& failure, Predicate applies) {
  std::erase_if(slots_, [&](const auto& entry) {
    Slot& slot = *entry.second;
    if (slot.complete || !applies(entry.first, slot)) return false;
    slot.failure = failure;
    return true;
  });
  arrived_.NotifyAll();
}

}  // namespace varve::cache
