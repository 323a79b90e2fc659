// Memory for large tables that are read at random, where huge pages save most of the TLB misses
// and page faults.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace varve::index {

inline constexpr size_t kHugePageBytes = size_t{2} << 20;

// Zeroed and aligned to a huge page. Throws std::bad_alloc, as new does.
void* MapHuge(size_t bytes);
void UnmapHuge(void* memory, size_t bytes);

template <typename T>
struct HugeAllocator {
  using value_type = T;

  HugeAllocator() = default;
  template <typename Other>
  explicit HugeAllocator(const HugeAllocator<Other>&) {}

  T* allocate(size_t count) {
    if (count * sizeof(T) < kHugePageBytes) return std::allocator<T>().allocate(count);
    return static_cast<T*>(MapHuge(count * sizeof(T)));
  }

  void deallocate(T* memory, size_t count) {
    if (count * sizeof(T) < kHugePageBytes) return std::allocator<T>().deallocate(memory, count);
    UnmapHuge(memory, count * sizeof(T));
  }

  friend bool operator==(HugeAllocator, HugeAllocator) { return true; }
};

template <typename T>
using HugeVector = std::vector<T, HugeAllocator<T>>;

}  // namespace varve::index
