#include "tools/sim/flash_model.h"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "tools/sim/flash_store.h"

namespace varve::sim {
namespace {

using cache::Span;

constexpr size_t kPrefetchEvents = 8;
constexpr uint64_t kNoBlocks = 0;

Span BytesOf(const Event& read) { return {read.offset, read.offset + read.length}; }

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
        block_bytes_(workload.totals().ranged_reads > 0
                         ? cache::BlockBytesOf(chunk_bytes_, options.block_bytes)
                         : 0),
        overhead_bytes_(std::min(options.record_overhead_bytes, geometry.segment_bytes / 2)),
        store_(geometry, policy),
        object_count_(workload.object_count()),
        budgeted_(policy.write_budget_bytes_per_second > 0),
        block_versions_(block_bytes_ != 0 ? object_count_ : 0, kNoBlocks) {}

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
    admit_ = Admits();
    const bool hit = store_.Get(HeadOf(read.object)) ? ReadStored(read) : ReadAnew(read);
    misses_ += !hit;
  }

  // The Read methods below return whether the read was a hit.

  // Stores a new head. That is a new version, to which the old chunks and blocks are of no use.
  bool ReadAnew(const Event& read) {
    const bool in_blocks = StartsInBlocks(read);
    const bool is_one_record = read.size_bytes <= chunk_bytes_ && !in_blocks;
    Put(HeadOf(read.object), is_one_record ? read.size_bytes : 0);
    if (!chunk_counts_.empty()) EraseChunks(read.object);
    if (block_bytes_ != 0) block_versions_[read.object] = kNoBlocks;
    if (is_one_record) {
      missed_bytes_ += read.length;
    } else if (in_blocks) {
      ReadBlocks(read);
    } else {
      ReadChunks(read);
    }
    return false;
  }

  bool ReadStored(const Event& read) {
    const bool has_blocks = block_bytes_ != 0 && block_versions_[read.object] != kNoBlocks;
    const bool is_small = read.size_bytes <= chunk_bytes_;
    if (is_small && !has_blocks) return true;
    const bool is_whole = read.length == read.size_bytes;
    if (is_small && is_whole && !MissingBlocks(read, BytesOf(read)).empty()) {
      // It is fetched again, so that it becomes one record.
      store_.Erase(HeadOf(read.object));
      return ReadAnew(read);
    }
    return (has_blocks || !is_whole) && TakesBlocks(read) ? ReadBlocks(read) : ReadChunks(read);
  }

  // As cache::FirstAttempt, which does not know the object's size, and cache::BlockBytesOfAnswer.
  bool StartsInBlocks(const Event& read) const {
    return block_bytes_ != 0 && read.length < read.size_bytes &&
           cache::PrefersBlocks(cache::Range{BytesOf(read)}, chunk_bytes_, block_bytes_) &&
           cache::Widened(BytesOf(read), block_bytes_, read.size_bytes).size() < read.size_bytes;
  }

  // As cache::ChooseLayout, with no fetch under way.
  bool TakesBlocks(const Event& read) const {
    if (block_bytes_ == 0 || read.length / chunk_bytes_ >= cache::kMaxChunksOfBlockRead) {
      return false;
    }
    const Span missing = MissingBlocks(read, BytesOf(read));
    return missing.empty() ||
           cache::PrefersBlocks(missing, read.size_bytes, chunk_bytes_, block_bytes_);
  }

  bool ReadChunks(const Event& read) {
    bool hit = true;
    for (Span chunk = ChunkAt(read, read.offset); chunk.begin < BytesOf(read).end;
         chunk = {chunk.end, std::min(chunk.end + chunk_bytes_, read.size_bytes)}) {
      if (store_.Get(ChunkOf(read.object, chunk.begin / chunk_bytes_))) continue;
      hit = false;
      CountMissed(read, chunk);
      PutChunk(read.object, chunk);
    }
    return hit;
  }

  bool ReadBlocks(const Event& read) {
    const Span blocks = cache::Widened(BytesOf(read), block_bytes_, read.size_bytes);
    bool hit = true;
    for (uint64_t start = blocks.begin; start < blocks.end;) {
      const Span chunk = ChunkAt(read, start);
      const Span part = {start, std::min(chunk.end, blocks.end)};
      if (!store_.Get(ChunkOf(read.object, start / chunk_bytes_))) {
        hit &= ReadBlocksOfChunk(read, part, chunk);
      }
      start = part.end;
    }
    return hit;
  }

  // Reads `part`, which is whole blocks of a chunk that is not cached. As cache::BlockWriter, it
  // stores a chunk that is fetched whole as such, and joins one whose blocks are all cached.
  bool ReadBlocksOfChunk(const Event& read, Span part, Span chunk) {
    missing_blocks_.clear();
    uint64_t missing_bytes = 0;
    for (uint64_t start = part.begin; start < part.end; start += block_bytes_) {
      if (store_.Get(BlockAt(read.object, start))) continue;
      const Span block = {start, std::min(start + block_bytes_, part.end)};
      missing_blocks_.push_back(block);
      missing_bytes += block.size();
      CountMissed(read, block);
    }
    if (missing_bytes == 0) return true;

    uint64_t& version = block_versions_[read.object];
    if (version == kNoBlocks) version = ++last_block_version_;
    if (missing_bytes < chunk.size()) {
      for (const Span block : missing_blocks_) Put(BlockAt(read.object, block.begin), block.size());
      if (!MissingBlocks(read, chunk).empty()) return false;
    }
    PutChunk(read.object, chunk);
    return false;
  }

  // From the first to the last of `bytes` that is cached neither in a block nor in a chunk.
  Span MissingBlocks(const Event& read, Span bytes) const {
    const auto is_cached = [&](uint64_t position) {
      return store_.Contains(BlockAt(read.object, position)) ||
             store_.Contains(ChunkOf(read.object, position / chunk_bytes_));
    };
    while (!bytes.empty() && is_cached(bytes.begin)) {
      bytes.begin = RoundUp(bytes.begin + 1, block_bytes_);
    }
    while (!bytes.empty() && is_cached(bytes.end - 1)) {
      bytes.end = RoundDown(bytes.end - 1, block_bytes_);
    }
    return bytes;
  }

  Span ChunkAt(const Event& read, uint64_t position) const {
    const uint64_t begin = RoundDown(position, chunk_bytes_);
    return {begin, std::min(begin + chunk_bytes_, read.size_bytes)};
  }

  // As in the daemon, the key holds the version, so outdated blocks stay until they are evicted.
  index::Hash BlockAt(ObjectId object, uint64_t position) const {
    return index::Hash{Scramble(Scramble(~block_versions_[object]) + position / block_bytes_)};
  }

  void CountMissed(const Event& read, Span fetched) {
    missed_bytes_ +=
        std::min(BytesOf(read).end, fetched.end) - std::max(read.offset, fetched.begin);
  }

  void PutChunk(ObjectId object, Span bytes) {
    const uint64_t chunk = bytes.begin / chunk_bytes_;
    chunk_counts_.resize(object_count_);
    chunk_counts_[object] = std::max(chunk_counts_[object], chunk + 1);
    Put(ChunkOf(object, chunk), bytes.size());
  }

  void EraseChunks(ObjectId object) {
    for (uint64_t& count = chunk_counts_[object]; count > 0; --count) {
      store_.Erase(ChunkOf(object, count - 1));
    }
  }

  void Put(index::Hash hash, uint64_t body_bytes) {
    const uint64_t size_bytes = std::max<uint64_t>(body_bytes + overhead_bytes_, 1);
    if (admit_) store_.Put(hash, RoundUp(size_bytes, index::kRecordAlignmentBytes));
  }

  bool Admits() {
    return options_.admit_share >= 1 ||
           static_cast<double>(Scramble(~++draws_)) < options_.admit_share * 0x1p64;
  }

  const FlashOptions options_;
  const uint64_t chunk_bytes_;
  const uint64_t block_bytes_;  // 0 if nothing is ever stored in blocks.
  const uint32_t overhead_bytes_;
  FlashStore store_;
  const ObjectId object_count_;
  const bool budgeted_;
  std::vector<uint64_t> chunk_counts_;  // By object: none of its chunks from here on is cached.
  // By object: the version in the keys of its blocks, once any has been fetched under its head.
  std::vector<uint64_t> block_versions_;
  uint64_t last_block_version_ = kNoBlocks;
  std::vector<Span> missing_blocks_;  // Scratch space for ReadBlocksOfChunk.
  bool admit_ = true;  // Whether the records of the current read are offered to the policy.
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
