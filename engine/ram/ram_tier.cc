#include "engine/ram/ram_tier.h"

#include "engine/ram/replicas.h"

namespace varve::ram {
namespace {

constexpr uint8_t kMaxHits = 3;

}  // namespace

RamTier::Lock::Lock(RamTier& tier, index::Hash hash)
    : tier_(tier), shard_(tier.ShardOf(hash)), hash_(hash), guard_(shard_.mutex) {}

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

RamTier::RamTier(uint64_t budget_bytes) : budget_bytes_(budget_bytes) { PrepareReplicas(); }

ItemRef RamTier::Find(index::Hash hash, bool count_hit) {
  __builtin_prefetch(&ShardOf(hash));  // Most items have no replica, and need their shard.
  ItemRef item = FindReplica(ShardOf(hash).items, hash);
  if (!item) item = FindInShard(hash);
  if (item && count_hit) {
    // A race may lose one hit, which is cheaper than trying again.
    const uint8_t hits = item->hits.load(std::memory_order_relaxed);
    if (hits < kMaxHits) item->hits.store(hits + 1, std::memory_order_relaxed);
  }
  return item;
}

ItemRef RamTier::FindInShard(index::Hash hash) {
  const Lock lock = LockFor(hash);
  Item* item = lock.Find();
  if (item == nullptr) return {};
  OfferReplica(lock.shard_.items, *item);
  return ItemRef(item->self);
}

std::vector<ItemRef> RamTier::Items() {
  std::vector<ItemRef> items;
  for (LockedShard& shard : shards_) {
    const std::lock_guard guard(shard.mutex);
    for (const Item* item : shard.items.FindByPrefix("")) items.emplace_back(item->self);
  }
  return items;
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
