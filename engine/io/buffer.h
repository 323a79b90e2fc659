#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>

namespace varve::io {

// The alignment of addresses, offsets and sizes that O_DIRECT accepts on every device.
inline constexpr size_t kBlockBytes = 4096;

// A counted reference to uninitialised bytes. Copies share them, on any thread.
class Buffer {
 public:
  struct Block {
    std::atomic<uint32_t> references = 1;
    char* data = nullptr;
    size_t size = 0;
    void (*release)(Block*) = nullptr;
  };

  // From the heap, for bytes that may be kept for long.
  static Buffer Allocate(size_t size_bytes);
  // Block-aligned and on huge pages where possible, from the calling thread's pool. For device
  // I/O and other bytes that are let go of soon.
  static Buffer AllocateAligned(size_t size_bytes);

  Buffer() = default;
  // Takes over one reference to a block. The last reference calls its `release`.
  explicit Buffer(Block* block) : block_(block) {}
  Buffer(const Buffer& other) : block_(other.block_) {
    if (block_ != nullptr) block_->references.fetch_add(1, std::memory_order_relaxed);
  }
  Buffer(Buffer&& other) noexcept : block_(std::exchange(other.block_, nullptr)) {}
  Buffer& operator=(Buffer other) noexcept {
    std::swap(block_, other.block_);
    return *this;
  }
  ~Buffer() {
    if (block_ != nullptr && block_->references.fetch_sub(1, std::memory_order_acq_rel) == 1) {
      block_->release(block_);
    }
  }

  explicit operator bool() const { return block_ != nullptr; }
  char* data() const { return block_->data; }
  size_t size() const { return block_->size; }
  std::span<char> span() const { return {data(), size()}; }
  std::string_view view() const { return {data(), size()}; }

 private:
  Block* block_ = nullptr;
};

}  // namespace varve::io
