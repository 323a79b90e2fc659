#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "index/table/layout.h"
#include "index/table/page_pool.h"
#include "index/table/shard.h"
#include "index/types.h"

namespace varve::index {

// A map from hashes to entries that holds no keys. It grows by itself, a shard at a time, and
// never shrinks. Every method is safe on any thread; Find and Touch take no lock.
class Table {
 public:
  explicit Table(const Geometry& geometry);

  std::optional<Entry> Find(Hash hash) const {
    const Address at = AddressOf(hash);
    return Unpack(at.shard.Find(at.key).word);
  }

  // Raises the counter if `counts(segment)`, and gives the entry as it was. A hit that does not
  // count still shows, as one hit, in what later calls of Touch give.
  template <typename Counts>
  std::optional<Entry> Touch(Hash hash, const Counts& counts) {
    const Address at = AddressOf(hash);
    Shard::Found found = at.shard.Find(at.key);
    if (found.word == 0) return std::nullopt;
    Entry entry = layout_.Unpack(found.word);
    if (entry.hits == Layout::kHitsMask) return entry;
    const uint64_t word = counts(entry.place.segment) ? found.word + 1 : found.word | Layout::kSeen;
    if (entry.hits == 0 && (found.word & Layout::kSeen)) entry.hits = 1;
    // To lose this race is to lose one hit, which is cheaper than trying again.
    if (word != found.word) found.cell->compare_exchange_strong(found.word, word);
    return entry;
  }

  // Starts to load what a call for `hash` will read.
  void Prefetch(Hash hash) const;

  // Adds an entry, and returns the one that it replaced, if any.
  std::optional<Entry> Insert(Hash hash, Place place, uint32_t size_bytes, uint8_t hits);
  // Changes place and counter, if the entry is at `from`.
  bool Move(Hash hash, Place from, Place to, uint8_t hits);
  // Removes an entry. If `only_at` is given, an entry at any other place is left alone.
  std::optional<Entry> Erase(Hash hash, std::optional<Place> only_at = std::nullopt);

  // Makes room for that many more entries.
  void Reserve(uint64_t entries);

  // Neither visits the shards, of which a large cache has thousands.
  uint64_t size() const { return size_.load(std::memory_order_relaxed); }
  uint64_t memory_bytes() const { return pool_.memory_bytes(); }

 private:
  struct Address {
    Shard& shard;
    uint64_t key;
  };

  Address AddressOf(Hash hash) const {
    const uint64_t fingerprint = Layout::Fingerprint(hash);
    return {*shards_[layout_.ShardOf(fingerprint)], layout_.KeyOf(fingerprint)};
  }

  std::optional<Entry> Unpack(uint64_t word) const {
    if (word == 0) return std::nullopt;
    return layout_.Unpack(word);
  }

  const Layout layout_;
  std::vector<std::unique_ptr<Shard>> shards_;

  // These change, so they stay off the cache line that readers use.
  alignas(64) std::atomic<uint64_t> size_ = 0;
  PagePool pool_;
};

}  // namespace varve::index
