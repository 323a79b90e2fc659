#include "engine/io/buffer.h"

#include <sys/mman.h>

#include <array>
#include <bit>
#include <cstdlib>
#include <deque>
#include <memory>
#include <mutex>
#include <new>
#include <vector>

#include "engine/base/check.h"
#include "engine/base/sanitizers.h"
#include "engine/base/units.h"
#include "engine/io/buffer_pools.h"

namespace varve::io {
namespace {

constexpr size_t kHugePageBytes = 2 * kMiB;
constexpr size_t kSlabBytes = 8 * kMiB;
// Reuse would hide a use after free from AddressSanitizer.
std::atomic<bool> pooling = !kAddressSanitizer;

// Each thread may have one slab, and the threads that need more share these.
constexpr int kSharedSlabs = 12;
std::atomic<int> shared_slabs_taken = 0;

// A read is a round size plus a header, the index's rounding and its misalignment, so each class
// of buffer is somewhat more than a power of two.
constexpr size_t kBufferClasses = 9;
constexpr size_t ClassBytes(size_t size_class) {
  const size_t round_bytes = kBlockBytes << size_class;
  return RoundDown(round_bytes + round_bytes / 16, kBlockBytes) + 2 * kBlockBytes;
}

bool TakeSharedSlab() {
  if (++shared_slabs_taken <= kSharedSlabs) return true;
  --shared_slabs_taken;
  return false;
}

// Memory on huge pages, which a device takes as one piece. It is not from the heap, where pages
// that have been used before stay small.
class Slab {
 public:
  Slab() {
    VARVE_CHECK(mapping_ != MAP_FAILED);
    madvise(bytes().data(), kSlabBytes, MADV_HUGEPAGE);
  }
  Slab(const Slab&) = delete;
  Slab& operator=(const Slab&) = delete;
  ~Slab() { munmap(mapping_, kMappedBytes); }

  std::span<char> bytes() const {
    const auto address = reinterpret_cast<uintptr_t>(mapping_);
    return {static_cast<char*>(mapping_) + (RoundUp(address, kHugePageBytes) - address),
            kSlabBytes};
  }

 private:
  static constexpr size_t kMappedBytes = kSlabBytes + kHugePageBytes;

  void* const mapping_ =
      mmap(nullptr, kMappedBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
};

// One thread's aligned buffers, cut from slabs that it keeps. Buffers that are out keep the pool
// alive, and come back to it from any thread.
class AlignedPool : public std::enable_shared_from_this<AlignedPool> {
 public:
  ~AlignedPool() {
    if (!slabs_.empty()) shared_slabs_taken -= static_cast<int>(slabs_.size() - 1);
  }

  // Null when the pool has none of that size and may not grow.
  Buffer::Block* Take(size_t size_bytes) {
    size_t size_class = 0;
    while (size_class < kBufferClasses && ClassBytes(size_class) < size_bytes) ++size_class;
    if (size_class == kBufferClasses) return nullptr;
    const std::lock_guard lock(mutex_);
    std::vector<std::unique_ptr<Pooled>>& idle = idle_[size_class];
    if (idle.empty() && !Cut(size_class)) return nullptr;
    Pooled* block = idle.back().release();
    idle.pop_back();
    block->references.store(1, std::memory_order_relaxed);
    block->pool = shared_from_this();
    return block;
  }

 private:
  struct Pooled : Buffer::Block {
    size_t size_class = 0;
    std::shared_ptr<AlignedPool> pool;
  };

  static void GiveBack(Buffer::Block* released) {
    auto* block = static_cast<Pooled*>(released);
    const std::shared_ptr<AlignedPool> pool = std::move(block->pool);
    const std::lock_guard lock(pool->mutex_);
    pool->idle_[block->size_class].emplace_back(block);
  }

  bool Cut(size_t size_class) {
    if (uncut_.size() < ClassBytes(size_class)) {
      if (!slabs_.empty() && !TakeSharedSlab()) return false;
      uncut_ = slabs_.emplace_back().bytes();
    }
    Pooled& block = *idle_[size_class].emplace_back(std::make_unique<Pooled>());
    block.data = uncut_.data();
    block.release = GiveBack;
    block.size_class = size_class;
    uncut_ = uncut_.subspan(ClassBytes(size_class));
    return true;
  }

  std::mutex mutex_;
  std::deque<Slab> slabs_;
  std::span<char> uncut_;
  std::array<std::vector<std::unique_ptr<Pooled>>, kBufferClasses> idle_;
};

}  // namespace

void DisableBufferPools() { pooling = false; }

Buffer Buffer::Allocate(size_t size_bytes) {
  auto* block = new (::operator new(sizeof(Block) + size_bytes)) Block;
  block->data = reinterpret_cast<char*>(block + 1);
  block->size = size_bytes;
  block->release = [](Block* released) { ::operator delete(released); };
  return Buffer(block);
}

Buffer Buffer::AllocateAligned(size_t size_bytes) {
  Block* block = nullptr;
  if (pooling.load(std::memory_order_relaxed)) {
    thread_local const auto pool = std::make_shared<AlignedPool>();
    block = pool->Take(size_bytes);
  }
  if (block == nullptr) {
    block = new Block;
    block->data =
        static_cast<char*>(std::aligned_alloc(kBlockBytes, RoundUp(size_bytes, kBlockBytes)));
    VARVE_CHECK(block->data != nullptr);
    block->release = [](Block* released) {
      std::free(released->data);
      delete released;
    };
  }
  block->size = size_bytes;
  return Buffer(block);
}

}  // namespace varve::io
