#include "index/table/table.h"

#include <mutex>

namespace varve::index {

Table::Table(const Geometry& geometry) : layout_(geometry), shards_(layout_.shard_count()) {
  for (std::unique_ptr<Shard>& shard : shards_) shard = std::make_unique<Shard>(layout_, pool_);
}

void Table::Prefetch(Hash hash) const {
  const Address at = AddressOf(hash);
  at.shard.Prefetch(at.key);
}

std::optional<Entry> Table::Insert(Hash hash, Place place, uint32_t size_bytes, uint8_t hits) {
  const Address at = AddressOf(hash);
  const uint64_t word = layout_.TagOf(at.key) | layout_.Pack(place, size_bytes, hits);
  const std::lock_guard lock(at.shard.mutex());
  const Shard::Found found = at.shard.Find(at.key);
  if (found.word == 0) {
    at.shard.Add(at.key, word);
    size_.fetch_add(1, std::memory_order_relaxed);
  } else {
    found.cell->store(word, std::memory_order_release);
  }
  return Unpack(found.word);
}

bool Table::Move(Hash hash, Place from, Place to, uint8_t hits) {
  const Address at = AddressOf(hash);
  const std::lock_guard lock(at.shard.mutex());
  const Shard::Found found = at.shard.Find(at.key);
  const std::optional<Entry> entry = Unpack(found.word);
  if (!entry || entry->place != from) return false;
  found.cell->store(layout_.TagOf(at.key) | layout_.Pack(to, entry->max_size_bytes, hits),
                    std::memory_order_release);
  return true;
}

std::optional<Entry> Table::Erase(Hash hash, std::optional<Place> only_at) {
  const Address at = AddressOf(hash);
  const std::lock_guard lock(at.shard.mutex());
  const Shard::Found found = at.shard.Find(at.key);
  const std::optional<Entry> entry = Unpack(found.word);
  if (!entry || (only_at && entry->place != *only_at)) return std::nullopt;
  at.shard.Remove(found);
  size_.fetch_sub(1, std::memory_order_relaxed);
  return entry;
}

void Table::Reserve(uint64_t entries) {
  for (const std::unique_ptr<Shard>& shard : shards_) {
    const std::lock_guard lock(shard->mutex());
    shard->Reserve(shard->size() + entries / shards_.size());
  }
}

}  // namespace varve::index
