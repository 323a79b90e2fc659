#include "index/table/page_pool.h"

#include <new>

#include "index/table/huge_pages.h"

namespace varve::index {

PagePool::~PagePool() {
  for (void* slab : slabs_) UnmapHuge(slab, kHugePageBytes);
}

Page* PagePool::Take() {
  const std::lock_guard lock(mutex_);
  if (free_.empty()) AddSlab();
  Page* const page = free_.back();
  free_.pop_back();
  return page;
}

void PagePool::Give(Page* page) {
  for (Bucket& bucket : *page) bucket.Clear();
  const std::lock_guard lock(mutex_);
  free_.push_back(page);
}

void PagePool::Charge(uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  charged_bytes_ += bytes;
}

uint64_t PagePool::memory_bytes() const {
  const std::lock_guard lock(mutex_);
  return slabs_.size() * kHugePageBytes + free_.capacity() * sizeof(void*) + charged_bytes_;
}

void PagePool::AddSlab() {
  char* const slab = static_cast<char*>(MapHuge(kHugePageBytes));
  slabs_.push_back(slab);
  for (size_t at = 0; at < kHugePageBytes; at += sizeof(Page))
    free_.push_back(new (slab + at) Page());
}

}  // namespace varve::index
