#include "index/table/page_pool.h"

#include <sys/mman.h>

#include <new>

namespace varve::index {
namespace {

constexpr size_t kSlabBytes = size_t{2} << 20;

// mmap aligns to small pages only, so this maps twice the size and trims both ends.
char* MapAlignedSlab() {
  void* const mapped =
      mmap(nullptr, 2 * kSlabBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const size_t before = -reinterpret_cast<uintptr_t>(mapped) % kSlabBytes;
  char* const slab = static_cast<char*>(mapped) + before;
  if (before > 0) munmap(mapped, before);
  munmap(slab + kSlabBytes, kSlabBytes - before);
  madvise(slab, kSlabBytes, MADV_HUGEPAGE);  // Only a hint: without it lookups are slower.
  return slab;
}

}  // namespace

PagePool::~PagePool() {
  for (void* slab : slabs_) munmap(slab, kSlabBytes);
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

uint64_t PagePool::memory_bytes() const {
  const std::lock_guard lock(mutex_);
  return slabs_.size() * kSlabBytes + free_.capacity() * sizeof(void*);
}

void PagePool::AddSlab() {
  char* const slab = MapAlignedSlab();
  slabs_.push_back(slab);
  for (size_t at = 0; at < kSlabBytes; at += sizeof(Page)) free_.push_back(new (slab + at) Page());
}

}  // namespace varve::index
