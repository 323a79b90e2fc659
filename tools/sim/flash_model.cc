#include "tools/sim/flash_model.h"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "tools/sim/flash_store.h"

namespace varve::sim {
namespace {

constexpr size_t kPrefetchEvents = 8;

// The daemon's limit is a sixteenth of a segment, and so never under 32 KiB. The smaller caches
// that only this model takes stay as near to that as the largest record allows.
uint64_t MaxChunkBytes(uint64_t segment_bytes) {
  return std::clamp(32 * kKiB, segment_bytes / 16, segment_bytes / 8);
}

class FlashModel {
 public:
  FlashModel(const Workload& workload, const index::Geometry& geometry,
             const index::PolicyOptions& policy, const FlashOptions& options)
      : options_(options),
        chunk_bytes_(std::min(options.chunk_bytes, MaxChunkBytes(geometry.segment_bytes))),
        overhead_bytes_(std::min(options.record_overhead_bytes, geometry.segment_bytes / 2)),
        store_(geometry, policy),
        object_count_(workload.object_count()),
        budgeted_(policy.write_budget_bytes_per_second > 0) {}

  void Run(std::span<const Event> events, Timeline& timeline) {
    for (size_t at = 0; at < events.size(); ++at) {
      if (at + kPrefetchEvents < events.size()) {
        store_.index().Prefetch(HeadOf(events[at + kPrefetchEvents].object));
      }
      const Event& event = events[at];
      if (event.is_read) {
        if (budgeted_) AdvanceTo(timeline.SecondsAt(event));
        Read(event);
      } else {
        store_.Erase(HeadOf(event.object));
      }
    }
  }

  Tally tally() const { return {misses_, missed_bytes_, store_.written_bytes()}; }

 private:
  static index::Hash HeadOf(ObjectId object) { return index::Hash{Scramble(uint64_t{object} + 1)}; }

  static index::Hash ChunkOf(ObjectId object, uint64_t chunk) {
    return index::Hash{Scramble(static_cast<uint64_t>(HeadOf(object)) + chunk + 1)};
  }

  void AdvanceTo(double seconds) {
    store_.index().Elapse(seconds - std::exchange(seconds_, seconds));
  }

  void Read(const Event& read) {
    const bool admit = Admits();
    const bool chunked = read.size_bytes > chunk_bytes_;
    bool hit = Fetch(HeadOf(read.object), chunked ? 0 : read.size_bytes, admit);
    if (!hit && !chunk_counts_.empty()) EraseChunks(read.object);
    if (!chunked) {
      missed_bytes_ += hit ? 0 : read.length;
    } else {
      hit = ReadChunks(read, hit, admit);
    }
    misses_ += !hit;
  }

  bool ReadChunks(const Event& read, bool hit, bool admit) {
    chunk_counts_.resize(object_count_);
    const uint64_t end = read.offset + read.length;
    for (uint64_t start = RoundDown(read.offset, chunk_bytes_); start < end;
         start += chunk_bytes_) {
      const uint64_t size_bytes = std::min(chunk_bytes_, read.size_bytes - start);
      const uint64_t chunk = start / chunk_bytes_;
      if (Fetch(ChunkOf(read.object, chunk), size_bytes, admit)) continue;
      chunk_counts_[read.object] = std::max(chunk_counts_[read.object], chunk + 1);
      hit = false;
      missed_bytes_ += std::min(end, start + size_bytes) - std::max(read.offset, start);
    }
    return hit;
  }

  // A new head is a new version, to which the old chunks are of no use.
  void EraseChunks(ObjectId object) {
    for (uint64_t& count = chunk_counts_[object]; count > 0; --count) {
      store_.Erase(ChunkOf(object, count - 1));
    }
  }

  // Whether the record was cached.
  bool Fetch(index::Hash hash, uint64_t body_bytes, bool admit) {
    if (store_.Get(hash)) return true;
    const uint64_t size_bytes = std::max<uint64_t>(body_bytes + overhead_bytes_, 1);
    if (admit) store_.Put(hash, RoundUp(size_bytes, index::kRecordAlignmentBytes));
    return false;
  }

  bool Admits() {
    return options_.admit_share >= 1 ||
           static_cast<double>(Scramble(~++draws_)) < options_.admit_share * 0x1p64;
  }

  const FlashOptions options_;
  const uint64_t chunk_bytes_;
  const uint32_t overhead_bytes_;
  FlashStore store_;
  const ObjectId object_count_;
  const bool budgeted_;
  std::vector<uint64_t> chunk_counts_;  // By object: none of its chunks from here on is cached.
  double seconds_ = 0;
  uint64_t draws_ = 0;
  uint64_t misses_ = 0;
  uint64_t missed_bytes_ = 0;
};

}  // namespace

Tally RunFlashModel(const Workload& workload, Timeline timeline, uint64_t cache_bytes,
                    const index::PolicyOptions& policy, const FlashOptions& options) {
  FlashModel model(workload, index::GeometryFor(cache_bytes, options.segment_bytes), policy,
                   options);
  workload.ForEachBatch([&](std::span<const Event> events) { model.Run(events, timeline); });
  return model.tally();
}

}  // namespace varve::sim
