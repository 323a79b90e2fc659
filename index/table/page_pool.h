#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <vector>

#include "index/table/bucket.h"

namespace varve::index {

inline constexpr uint32_t kPageBuckets = 64;
using Page = std::array<Bucket, kPageBuckets>;

// Pages of buckets, cut from huge pages. What one shard gives back the next one takes, and a page
// stays a page for as long as the pool lives. So a reader that is late may see the wrong buckets,
// which its version check catches, but never freed memory. Safe on any thread.
class PagePool {
 public:
  PagePool() = default;
  PagePool(const PagePool&) = delete;
  PagePool& operator=(const PagePool&) = delete;
  ~PagePool();

  // A page whose slots are all free.
  Page* Take();
  void Give(Page* page);

  // Adds what a shard has allocated beside its pages to memory_bytes.
  void Charge(uint64_t bytes);
  uint64_t memory_bytes() const;

 private:
  void AddSlab();

  mutable std::mutex mutex_;
  std::vector<void*> slabs_;
  std::vector<Page*> free_;
  uint64_t charged_bytes_ = 0;
};

}  // namespace varve::index
