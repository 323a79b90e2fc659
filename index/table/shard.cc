#include "index/table/shard.h"

#include "index/check.h"

namespace varve::index {
namespace {

constexpr uint64_t kPageSlots = uint64_t{kPageBuckets} * Bucket::kSlots;
// Growing by a tenth at 96% full keeps the load above 87%, or 12.3 bytes an entry.
constexpr uint64_t kMaxLoadPercent = 96;
constexpr uint64_t kReservedLoadPercent = 90;
// Below this size memory matters less than the cost of rebuilding and displacing.
constexpr uint32_t kSmallPages = 16;
constexpr uint64_t kSmallMaxLoadPercent = 75;
constexpr int kMaxDisplacements = 256;

}  // namespace

Shard::Shard(const Layout& layout, PagePool& pool) : layout_(layout), pool_(pool) {
  pool_.Charge(sizeof(Shard));
  GrowTo(layout.min_buckets() / kPageBuckets + 1);
}

void Shard::Prefetch(uint64_t key) const {
  const View table = view();
  const uint32_t home = layout_.HomeOf(key, table.buckets);
  __builtin_prefetch(&table[home]);
  __builtin_prefetch(&table[Layout::OtherBucket(home, Layout::LabelOf(key), table.buckets)]);
}

void Shard::Add(uint64_t key, uint64_t word) {
  INDEX_CHECK(word != 0 && layout_.TagIn(word) == layout_.TagOf(key));
  const uint64_t pages = page_count();
  const uint64_t max_load = pages < kSmallPages ? kSmallMaxLoadPercent : kMaxLoadPercent;
  if (size() >= pages * kPageSlots * max_load / 100) GrowTo(NextPageCount());

  const View table = view();
  PendingEntry entry{layout_.HomeOf(key, table.buckets), Layout::LabelOf(key), word};
  Directory spent;
  BumpVersion();
  if (!Settle(table, entry)) {
    spent = Rebuilt(NextPageCount(), &entry);
    Adopt(spent);
  }
  BumpVersion();
  Recycle(spent);
  size_.store(size() + 1, std::memory_order_relaxed);
}

void Shard::Remove(const Found& found) {
  INDEX_CHECK(found.word != 0 && size() > 0);
  found.cell->store(0, std::memory_order_release);
  size_.store(size() - 1, std::memory_order_relaxed);
}

void Shard::Reserve(uint64_t entries) {
  const uint64_t pages = entries * 100 / kReservedLoadPercent / kPageSlots + 1;
  if (pages > page_count()) GrowTo(pages);
}

Shard::PendingEntry Shard::Flipped(const PendingEntry& entry, uint32_t buckets) {
  return {Layout::OtherBucket(entry.bucket, entry.label, buckets),
          entry.label ^ Layout::kSecondChoice, entry.word};
}

bool Shard::TryPut(View table, const PendingEntry& entry) {
  Bucket& bucket = table[entry.bucket];
  const unsigned free = bucket.FreeSlots();
  if (free != 0) bucket.Set(std::countr_zero(free), entry.label, entry.word);
  return free != 0;
}

bool Shard::Settle(View table, PendingEntry& entry) {
  if (TryPut(table, entry) || TryPut(table, Flipped(entry, table.buckets))) return true;
  for (int step = 0; step < kMaxDisplacements; ++step) {
    // Displace a neighbour whose other bucket has room, or failing that one at random.
    Bucket& bucket = table[entry.bucket];
    unsigned movable = 0;
    for (int slot = 0; slot < Bucket::kSlots; ++slot) {
      const uint32_t other = Layout::OtherBucket(entry.bucket, bucket.label(slot), table.buckets);
      movable |= unsigned{table[other].FreeSlots() != 0} << slot;
    }
    random_ = random_ * 1664525 + 1013904223;
    const int slot = movable != 0 ? std::countr_zero(movable)
                                  : static_cast<int>((random_ >> 16) % Bucket::kSlots);
    const PendingEntry displaced{entry.bucket, bucket.label(slot), bucket.word(slot)};
    bucket.Set(slot, entry.label, entry.word);
    entry = Flipped(displaced, table.buckets);
    if (TryPut(table, entry)) return true;
  }
  return false;
}

bool Shard::CopyInto(View to, const PendingEntry* extra) {
  const View from = view();
  if (from.buckets == 0) return true;
  const uint64_t stride = UINT64_MAX / from.buckets;
  const auto copy = [&](PendingEntry entry) {
    if (entry.label & Layout::kSecondChoice) entry = Flipped(entry, from.buckets);
    const uint64_t key = layout_.Recover(entry.bucket, stride, entry.label, entry.word);
    entry.bucket = layout_.HomeOf(key, to.buckets);
    return Settle(to, entry);
  };
  for (uint32_t at = 0; at < from.buckets; ++at) {
    const Bucket& bucket = from[at];
    for (int slot = 0; slot < Bucket::kSlots; ++slot) {
      const uint64_t word = bucket.word(slot);
      if (word != 0 && !copy({at, bucket.label(slot), word})) return false;
    }
  }
  return extra == nullptr || copy(*extra);
}

Shard::Directory Shard::Rebuilt(uint64_t pages, const PendingEntry* extra) {
  for (;; pages += pages / 8 + 1) {
    Directory fresh(pages);
    for (std::atomic<Page*>& page : fresh) page.store(pool_.Take(), std::memory_order_relaxed);
    if (CopyInto({fresh.data(), static_cast<uint32_t>(pages * kPageBuckets)}, extra)) return fresh;
    Recycle(fresh);
  }
}

void Shard::Adopt(Directory& pages) {
  INDEX_CHECK(version_.load(std::memory_order_relaxed) % 2 == 1 && pages.size() >= page_count());
  const View old = view();
  if (directories_.empty() || directories_.back().size() < pages.size()) {
    directories_.emplace_back(std::bit_ceil(pages.size()));
    pool_.Charge(directories_.back().size() * sizeof(void*));
  }
  Directory& directory = directories_.back();
  for (size_t at = 0; at < pages.size(); ++at) {
    Page* const spent = at < old.buckets / kPageBuckets ? old.pages[at].load() : nullptr;
    directory[at].store(pages[at].load(), std::memory_order_release);
    pages[at].store(spent, std::memory_order_relaxed);
  }
  pages_.store(directory.data(), std::memory_order_release);
  buckets_.store(pages.size() * kPageBuckets, std::memory_order_release);
}

void Shard::GrowTo(uint64_t pages) {
  Directory directory = Rebuilt(pages, nullptr);
  BumpVersion();
  Adopt(directory);
  BumpVersion();
  Recycle(directory);
}

void Shard::Recycle(const Directory& pages) {
  for (Page* page : pages) {
    if (page != nullptr) pool_.Give(page);
  }
}

uint32_t Shard::NextPageCount() const {
  const uint32_t pages = page_count();
  return pages < kSmallPages ? 2 * pages : pages + pages / 10;
}

void Shard::BumpVersion() {
  version_.store(version_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
}

}  // namespace varve::index
