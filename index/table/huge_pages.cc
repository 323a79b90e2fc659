#include "index/table/huge_pages.h"

#include <sys/mman.h>

#include <cstdint>
#include <new>

namespace varve::index {

// mmap aligns to small pages only, so this maps more than is needed and trims both ends.
void* MapHuge(size_t bytes) {
  const size_t whole_bytes = (bytes + kHugePageBytes - 1) / kHugePageBytes * kHugePageBytes;
  void* const mapped = mmap(nullptr, whole_bytes + kHugePageBytes, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const size_t before = -reinterpret_cast<uintptr_t>(mapped) % kHugePageBytes;
  char* const memory = static_cast<char*>(mapped) + before;
  if (before > 0) munmap(mapped, before);
  munmap(memory + whole_bytes, kHugePageBytes - before);
  madvise(memory, bytes, MADV_HUGEPAGE);  // Only a hint.
  return memory;
}

void UnmapHuge(void* memory, size_t bytes) {
  munmap(memory, (bytes + kHugePageBytes - 1) / kHugePageBytes * kHugePageBytes);
}

}  // namespace varve::index
