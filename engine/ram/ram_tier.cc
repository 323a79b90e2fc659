#include "engine/ram/ram_tier.h"

namespace varve::ram {
namespace {

constexpr uint8_t kMaxHits = 3;

}  // namespace

RamTier::Lock::Lock(RamTier& tier, index::Hash hash)
    : tier_(tier),
      shard_(tier.shards_[static_cast<uint64_t>(hash) >> (64 - kShardBits)]),
      hash_(hash),
      guard_(shard_.mutex) {}

void RamTier::Lock::Add(const ItemRef& item) {
  Pin(item);
  Unpin(*item);
}

void RamTier::Lock::Unpin(Item& item) {
  shard_.items.MakeHot(item);
  tier_.hot_bytes_ += item.memory_bytes();
}

void RamTier::Lock::Remove() {
  if (Item* item = Find()) tier_.Remove(shard_.items, *item);
}

ItemRef RamTier::Find(index::Hash hash, bool count_hit) {
  const Lock lock = LockFor(hash);
  Item* item = lock.Find();
  if (item == nullptr) return {};
  if (count_hit && item->hits < kMaxHits) ++item->hits;
  return ItemRef(item->self);
}

void RamTier::RemoveByPrefix(std::string_view prefix) {
  for (LockedShard& shard : shards_) {
    const std::lock_guard guard(shard.mutex);
    for (Item* item : shard.items.FindByPrefix(prefix)) Remove(shard.items, *item);
  }
}

void RamTier::SetCharge(uint64_t bytes) {
  charged_bytes_ = bytes;
  Trim();
}

void RamTier::SetBudget(uint64_t bytes) {
  budget_bytes_ = bytes;
  Trim();
}

// One hand goes round the shards and takes one step in each, so together they age like one queue.
void RamTier::Trim() {
  while (hot_bytes_ > 0 && used_bytes() > budget_bytes_) {
    LockedShard& shard = shards_[hand_++ % shards_.size()];
    const std::lock_guard guard(shard.mutex);
    if (Item* victim = shard.items.Step()) Remove(shard.items, *victim);
  }
}

void RamTier::Remove(Shard& shard, Item& item) {
  if (item.state == Item::State::kHot) hot_bytes_ -= item.memory_bytes();
  shard.Remove(item);
}

}  // namespace varve::ram
