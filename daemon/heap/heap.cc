#include "daemon/heap/heap.h"

#ifdef VARVE_TCMALLOC

#include <gperftools/malloc_extension.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>

#include "engine/base/units.h"
#include "engine/io/buffer_pools.h"

namespace varve::heap {
namespace {

constexpr size_t kHugePageBytes = 2 * kMiB;
// tcmalloc holds its lock while it releases pages, so the steps are small.
constexpr size_t kReleaseStepBytes = 2 * kMiB;

// Grows the heap by whole huge pages. They save most of the page faults and TLB misses, and a
// device takes a buffer on one as a single piece.
class HugePageSource final : public SysAllocator {
 public:
  explicit HugePageSource(SysAllocator& system) : system_(system) {}

  // tcmalloc makes one call at a time.
  void* Alloc(size_t size_bytes, size_t* actual_bytes, size_t alignment) override {
    // A caller that cannot be told of more must get exactly what it asked for.
    if (actual_bytes == nullptr) return system_.Alloc(size_bytes, nullptr, alignment);
    const size_t whole_bytes = RoundUp(size_bytes, kHugePageBytes);
    if (whole_bytes < size_bytes) return nullptr;
    auto* const memory = static_cast<char*>(
        system_.Alloc(whole_bytes, actual_bytes, std::max(alignment, kHugePageBytes)));
    if (memory == nullptr) return nullptr;
    madvise(memory, *actual_bytes, MADV_HUGEPAGE);  // Only a hint.
    if (begin_ == nullptr || memory < begin_) begin_ = memory;
    if (memory + *actual_bytes > end_) end_ = memory + *actual_bytes;
    return memory;
  }

  // Keeps the kernel from filling the holes that a release leaves in huge pages. Those that are
  // whole stay huge.
  void StopMakingHugePages() const {
    char* const end = end_;
    char* const begin = begin_;
    if (end != nullptr) madvise(begin, end - begin, MADV_NOHUGEPAGE);
  }

 private:
  SysAllocator& system_;
  std::atomic<char*> begin_ = nullptr;
  std::atomic<char*> end_ = nullptr;
};

// Never destroyed, since the heap may grow while the program exits.
HugePageSource* huge_page_source = nullptr;

// 0 if Valgrind or the like has taken tcmalloc's place.
size_t Property(const char* name) {
  size_t value = 0;
  MallocExtension::instance()->GetNumericProperty(name, &value);
  return value;
}

}  // namespace

void Configure(bool huge_pages) {
  MallocExtension& tcmalloc = *MallocExtension::instance();
  SysAllocator* const system = tcmalloc.GetSystemAllocator();
  if (system == nullptr) return;
  if (huge_pages) {
    huge_page_source = new HugePageSource(*system);
    tcmalloc.SetSystemAllocator(huge_page_source);
  }
  // Giving free memory back would split huge pages, and the cache would soon ask for it again.
  tcmalloc.SetMemoryReleaseRate(0);
  io::DisableBufferPools();
}

Usage Measure() {
  return {.resident_bytes = Property("generic.total_physical_bytes"),
          .free_bytes = Property("tcmalloc.pageheap_free_bytes"),
          .stranded_bytes = Property("tcmalloc.central_cache_free_bytes")};
}

void Release(uint64_t bytes) {
  if (bytes > 0 && huge_page_source != nullptr) huge_page_source->StopMakingHugePages();
  for (uint64_t done = 0; done < bytes; done += kReleaseStepBytes) {
    MallocExtension::instance()->ReleaseToSystem(kReleaseStepBytes);
  }
}

}  // namespace varve::heap

#else

namespace varve::heap {

void Configure(bool /*huge_pages*/) {}
Usage Measure() { return {}; }
void Release(uint64_t /*bytes*/) {}

}  // namespace varve::heap

#endif
