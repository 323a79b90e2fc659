#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

#include "index/table/layout.h"
#include "index/table/page_pool.h"

namespace varve::index {

// A cuckoo table in which a key has two buckets to choose from.
//
// Readers take no lock and write nothing: they look again if the version changed meanwhile. It is
// odd only for the few stores that add or displace an entry. Growth builds the larger table on
// the side, so readers do not wait for that either; hits counted while it runs may be lost.
class alignas(64) Shard {
 public:
  // A word and where it was found; `word` is 0 if it was not.
  struct Found {
    std::atomic<uint64_t>* cell = nullptr;
    uint64_t word = 0;
  };

  // `pool` must outlive every call to the shard.
  Shard(const Layout& layout, PagePool& pool);

  // Looks up a key, on any thread. Without the lock the cell may be reused at any time, so it may
  // be changed only by a compare-and-swap from the word that was found.
  Found Find(uint64_t key) const {
    for (;; std::this_thread::yield()) {
      const uint32_t version = version_.load(std::memory_order_acquire);
      const Found found = Search(view(), key);
      if (version % 2 == 0 && version_.load(std::memory_order_relaxed) == version) return found;
    }
  }
  void Prefetch(uint64_t key) const;
  uint32_t size() const { return size_.load(std::memory_order_relaxed); }
  uint32_t page_count() const { return view().buckets / kPageBuckets; }

  // The methods below this one need the lock to be held.
  std::mutex& mutex() const { return mutex_; }

  // `key` must be absent, and `word` carry its tag.
  void Add(uint64_t key, uint64_t word);
  void Remove(const Found& found);
  void Reserve(uint64_t entries);

 private:
  using Directory = std::vector<std::atomic<Page*>>;

  struct View {
    const std::atomic<Page*>* pages;
    uint32_t buckets;

    Bucket& operator[](uint32_t bucket) const {
      return (*pages[bucket / kPageBuckets].load(std::memory_order_acquire))[bucket % kPageBuckets];
    }
  };

  // An entry on its way into `bucket`.
  struct PendingEntry {
    uint32_t bucket;
    uint32_t label;
    uint64_t word;
  };

  // The count is read first and written last, and never falls, so the directory covers it.
  View view() const {
    const uint32_t buckets = buckets_.load(std::memory_order_acquire);
    return {pages_.load(std::memory_order_acquire), buckets};
  }

  // Reads both buckets at once, since a branch on the first would be mispredicted too often.
  Found Search(View table, uint64_t key) const {
    const uint32_t label = Layout::LabelOf(key);
    const uint32_t home = layout_.HomeOf(key, table.buckets);
    const std::array<Bucket*, 2> both = {&table[home],
                                         &table[Layout::OtherBucket(home, label, table.buckets)]};
    unsigned slots = both[0]->Matches(label) | both[1]->Matches(label | Layout::kSecondChoice) << 8;
    for (; slots != 0; slots &= slots - 1) {
      const unsigned at = std::countr_zero(slots);
      std::atomic<uint64_t>& cell = both[at / 8]->cell(at % 8);
      const uint64_t word = cell.load(std::memory_order_acquire);
      if (word != 0 && layout_.TagIn(word) == layout_.TagOf(key)) return {&cell, word};
    }
    return {};
  }

  static PendingEntry Flipped(const PendingEntry& entry, uint32_t buckets);
  static bool TryPut(View table, const PendingEntry& entry);
  // Displaces others as needed. On failure `entry` is the one that was left without a slot.
  bool Settle(View table, PendingEntry& entry);
  bool CopyInto(View to, const PendingEntry* extra);
  // A table of at least `pages` pages that holds every entry, and `extra` if there is one.
  Directory Rebuilt(uint64_t pages, const PendingEntry* extra);
  // Exchanges the table's pages for those in `pages`. The version must be odd.
  void Adopt(Directory& pages);
  void GrowTo(uint64_t pages);
  void Recycle(const Directory& pages);
  uint32_t NextPageCount() const;
  void BumpVersion();

  // What readers need fills the first cache line.
  std::atomic<uint32_t> version_ = 0;
  std::atomic<uint32_t> buckets_ = 0;
  std::atomic<std::atomic<Page*>*> pages_ = nullptr;
  const Layout layout_;
  PagePool& pool_;

  alignas(64) mutable std::mutex mutex_;
  std::atomic<uint32_t> size_ = 0;
  uint32_t random_ = 1;
  // The last is in use. Each is twice the one before, which a late reader may still look at.
  std::vector<Directory> directories_;
};

}  // namespace varve::index
