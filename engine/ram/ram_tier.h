#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "engine/ram/item.h"
#include "engine/ram/shard.h"

namespace varve::ram {

// The values in memory, for any thread: hot ones within a budget, evicted by CLOCK, and pinned
// ones, which whoever pinned them accounts for.
class RamTier {
  struct LockedShard;

 public:
  // Holds the lock of a hash. Whoever gives a key a value or takes it away holds it, also while
  // changing the index, so that RAM and flash never disagree.
  class Lock {
   public:
    Item* Find() const { return shard_.items.Find(hash_); }
    void Pin(const ItemRef& item) { shard_.items.Add(item); }
    // Add and Unpin make an item hot. Call Trim afterwards, without the lock.
    void Add(const ItemRef& item);
    void Unpin(Item& item);
    void Remove();

   private:
    friend class RamTier;
    Lock(RamTier& tier, index::Hash hash);

    RamTier& tier_;
    LockedShard& shard_;
    index::Hash hash_;
    std::lock_guard<std::mutex> guard_;
  };

  explicit RamTier(uint64_t budget_bytes);

  Lock LockFor(index::Hash hash) { return {*this, hash}; }

  // For an item that the calling thread asks for often, this writes nothing that others use.
  ItemRef Find(index::Hash hash, bool count_hit);
  // References to all items, by visiting every one.
  std::vector<ItemRef> Items();
  // Removes the items whose keys have that prefix, by visiting every item.
  void RemoveByPrefix(std::string_view prefix);

  // HasRoomFor asks whether an item fits without an eviction; CanHold, whether it fits at all.
  bool HasRoomFor(size_t bytes) const { return used_bytes() + bytes <= budget_bytes_; }
  bool CanHold(size_t bytes) const { return bytes + charged_bytes_ <= budget_bytes_; }

  // Counts pinned items against the budget, in place of the last such figure, and trims.
  void SetCharge(uint64_t bytes);
  // Replaces the budget, and trims.
  void SetBudget(uint64_t bytes);
  // Evicts hot items until the budget is kept.
  void Trim();

  uint64_t used_bytes() const { return hot_bytes_ + charged_bytes_; }

 private:
  static constexpr int kShardBits = 8;

  struct alignas(64) LockedShard {
    std::mutex mutex;
    Shard items;
  };

  LockedShard& ShardOf(index::Hash hash) {
    return shards_[static_cast<uint64_t>(hash) >> (64 - kShardBits)];
  }
  ItemRef FindInShard(index::Hash hash);
  void Remove(Shard& shard, Item& item);

  std::atomic<uint64_t> budget_bytes_;
  std::array<LockedShard, 1 << kShardBits> shards_;
  std::atomic<uint64_t> hot_bytes_ = 0;
  std::atomic<uint64_t> charged_bytes_ = 0;
  std::atomic<size_t> hand_ = 0;
};

}  // namespace varve::ram
