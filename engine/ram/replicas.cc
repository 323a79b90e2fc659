#include "engine/ram/replicas.h"

#include <array>
#include <atomic>
#include <bit>
#include <mutex>
#include <utility>

namespace varve::ram {
namespace {

constexpr size_t kTables = 64;  // One for each bit of Item::replica_tables.
constexpr int kSlotBits = 7;

struct Replica : io::Buffer::Block {
  static void Release(Block* block) {
    auto* replica = static_cast<Replica*>(block);
    replica->item = {};
    replica->in_use.store(false, std::memory_order_release);
  }

  // From OfferReplica until the last reference has gone. `item` does not change meanwhile.
  std::atomic<bool> in_use = false;
  ItemRef item;
};

struct Slot {
  // These two are read without the table's lock, which a lookup that finds nothing never takes.
  std::atomic<index::Hash> hash{};
  std::atomic<index::Hash> candidate{};  // The last to be offered since the replica was found.

  const Shard* shard = nullptr;  // Null unless the replica may be found.
  Replica replica;
  io::Buffer listed;  // The table's own reference to the replica.

  void Unlist() {
    hash.store({}, std::memory_order_relaxed);
    shard = nullptr;
    listed = {};
  }
};

// Another thread takes the lock only to withdraw a replica. A shard's lock comes before it.
struct alignas(64) ReplicaTable {
  std::mutex mutex;
  std::array<Slot, 1 << kSlotBits> slots;
};

std::array<ReplicaTable, kTables>& Tables() {
  static auto& tables = *new std::array<ReplicaTable, kTables>;  // Threads may outlive main.
  return tables;
}

size_t TableOfThisThread() {
  static std::atomic<size_t> next = 0;
  thread_local const size_t table = next++ % kTables;
  return table;
}

// Each table mixes the hash in its own way, so two hot items compete for a slot in few of them.
Slot& SlotOf(size_t table, index::Hash hash) {
  const uint64_t multiplier = 0x9e3779b97f4a7c15 * (2 * table + 1);
  return Tables()[table].slots[static_cast<uint64_t>(hash) * multiplier >> (64 - kSlotBits)];
}

}  // namespace

void PrepareReplicas() { Tables(); }

ItemRef FindReplica(const Shard& shard, index::Hash hash) {
  const size_t table = TableOfThisThread();
  Slot& slot = SlotOf(table, hash);
  if (slot.hash.load(std::memory_order_relaxed) != hash) return {};
  const std::lock_guard lock(Tables()[table].mutex);
  if (slot.shard != &shard || slot.replica.item->hash != hash) return {};
  slot.candidate.store({}, std::memory_order_relaxed);
  return ItemRef(slot.listed);
}

void OfferReplica(const Shard& shard, Item& item) {
  const size_t table = TableOfThisThread();
  Slot& slot = SlotOf(table, item.hash);
  if (slot.candidate.load(std::memory_order_relaxed) != item.hash) {
    slot.candidate.store(item.hash, std::memory_order_relaxed);
    return;
  }
  const std::lock_guard lock(Tables()[table].mutex);
  slot.Unlist();
  Replica& replica = slot.replica;
  if (replica.in_use.load(std::memory_order_acquire)) return;
  replica.in_use.store(true, std::memory_order_relaxed);
  replica.item = ItemRef(item.self);
  replica.references.store(1, std::memory_order_relaxed);
  replica.data = item.self.data();
  replica.size = item.self.size();
  replica.release = Replica::Release;

  slot.listed = io::Buffer(&replica);
  slot.shard = &shard;
  slot.hash.store(item.hash, std::memory_order_relaxed);
  item.replica_tables |= uint64_t{1} << table;
}

void WithdrawReplicas(Item& item) {
  for (uint64_t left = std::exchange(item.replica_tables, 0); left != 0; left &= left - 1) {
    const size_t table = std::countr_zero(left);
    Slot& slot = SlotOf(table, item.hash);
    const std::lock_guard lock(Tables()[table].mutex);
    if (slot.listed && &*slot.replica.item == &item) slot.Unlist();
  }
}

}  // namespace varve::ram
