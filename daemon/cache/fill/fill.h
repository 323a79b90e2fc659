#pragma once

#include <atomic>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/options.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::cache {

// Counts bytes of memory in use. It never blocks: a caller that is refused must make do with less.
// Safe on any thread.
class Budget {
 public:
  // Gives its bytes back when it is destroyed. False when it has none.
  class Lease {
   public:
    Lease() = default;
    Lease(Lease&& other) noexcept
        : budget_(std::exchange(other.budget_, nullptr)), bytes_(other.bytes_) {}
    Lease& operator=(Lease other) noexcept {
      std::swap(budget_, other.budget_);
      std::swap(bytes_, other.bytes_);
      return *this;
    }
    ~Lease() {
      if (budget_ != nullptr) budget_->used_bytes_.fetch_sub(bytes_, std::memory_order_relaxed);
    }

    explicit operator bool() const { return budget_ != nullptr; }

   private:
    friend class Budget;
    Lease(Budget* budget, uint64_t bytes) : budget_(budget), bytes_(bytes) {}

    Budget* budget_ = nullptr;
    uint64_t bytes_ = 0;
  };

  // Refuses if that would bring the total over `ceiling_bytes`.
  Lease TryTake(uint64_t bytes, uint64_t ceiling_bytes) {
    Lease lease = Take(bytes);
    return used_bytes() <= ceiling_bytes ? std::move(lease) : Lease();
  }

  Lease Take(uint64_t bytes) {
    used_bytes_.fetch_add(bytes, std::memory_order_relaxed);
    return {this, bytes};
  }

  uint64_t used_bytes() const { return used_bytes_.load(std::memory_order_relaxed); }

 private:
  alignas(64) std::atomic<uint64_t> used_bytes_ = 0;
};

// The chunks of one version that are on their way from the origin. Downloaders bring them and
// readers take them, on any threads.
//
// A chunk is here from when it is reserved until it is complete and no reader is about to need it.
// A reader that comes later finds it in the store, or fetches it again. So a reader waits for
// downloaders but never for another reader.
//
// The chunks of a `ranged` object come in bounded runs, which always go on to their end. Any other
// object comes in one stream, which keeps a run ahead of its foremost reader.
class Fill {
  struct Place {
    Span chunks;  // Those that the reader has yet to finish.
    bool stalled = false;
  };

 public:
  // A reader's place, for as long as it lives.
  class Cursor {
   public:
    Cursor(std::shared_ptr<Fill> fill, Span chunks);
    Cursor(const Cursor&) = delete;
    Cursor& operator=(const Cursor&) = delete;
    ~Cursor();

    void MoveTo(uint64_t chunk);
    // Until the next move, chunks that can be fetched again are not kept for this reader.
    void Stall();
    // The reader is leaving before its end, so a stream is not to be finished on its account.
    void Abandon();

   private:
    std::shared_ptr<Fill> fill_;
    std::list<Place>::iterator place_;
  };

  // `limits` and `memory` must outlive this.
  Fill(const Limits& limits, Budget& memory, WritePermit permit, const Object& object);

  const Object& object() const { return object_; }
  const WritePermit& permit() const { return permit_; }

  // For readers.

  // Waits for the first of `bytes`, and gives as many as its chunk has, or none at the end of the
  // body. The last one is held back until its chunk has been stored, so that the client's next
  // request is a hit. Fails with kAbsent if the chunk is neither here nor coming.
  io::Task<Piece> Read(Span bytes);
  bool Has(uint64_t chunk) const;
  bool IsComplete(uint64_t chunk) const;
  bool is_streaming() const;
  // Lets a stream of unknown length run on, within limits, and gives the length if it ends.
  io::Task<uint64_t> AwaitLength();

  // Reserves the leading chunks of `chunks` that are absent and that memory allows, and gives them;
  // the caller must download them. `needed` says that a reader is waiting for the first.
  Span Reserve(Span chunks, bool needed);
  // Announces the one stream. False if memory does not allow it.
  bool ReserveStream(Span chunks);

  // For downloaders, which take their chunks in order.

  // The buffer to write the chunk into. A stream waits here for its readers. Null to stop.
  io::Task<io::Buffer> BeginChunk(uint64_t chunk);
  void Publish(uint64_t chunk, size_t filled_bytes);
  // `body_bytes` is given with the last chunk of the body.
  void EndChunk(uint64_t chunk, size_t filled_bytes, std::optional<uint64_t> body_bytes);
  // Ends a download. Readers of the chunks that it has not brought get `failure`.
  void EndRun(Span undelivered, const BodyFailure& failure);

 private:
  struct Slot {
    Budget::Lease lease;
    io::Buffer buffer;
    size_t filled_bytes = 0;
    bool complete = false;
    BodyFailure failure;
  };
  enum class Demand : uint8_t { kNow, kLater, kNever };

  // All of these need the lock.
  uint64_t SizeOf(uint64_t chunk) const;
  bool AddSlot(uint64_t chunk, uint64_t ceiling_bytes);
  Demand DemandFor(uint64_t chunk) const;
  bool IsWanted(uint64_t chunk) const;
  void Trim();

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
  Span stream_ = {0, 0};  // The chunks that the stream has yet to begin.
  bool streaming_ = false;
  bool abandoned_ = false;
  int length_waiters_ = 0;
  BodyFailure failure_;  // Of the last download to end.
};

}  // namespace varve::cache
