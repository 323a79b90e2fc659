#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <string_view>

#include "engine/io/buffer.h"
#include "engine/log/record.h"
#include "index/types.h"

namespace varve::ram {

// A value in memory: these fields, then its key, meta and body, in one allocation.
struct Item {
  enum class State : uint8_t {
    kPinned,  // On its way to flash or on probation, and in no other place that a reader can use.
    kHot,     // Kept for speed, and evicted at will.
    kGone,    // Replaced, erased or evicted.
  };

  log::Contents contents() const;
  // The memory that an item takes, with an allowance for the allocator and the table.
  static size_t MemoryBytes(const log::Shape& shape);
  size_t memory_bytes() const { return MemoryBytes(shape); }

  const index::Hash hash;
  const log::Shape shape;

  // Any thread may raise this. It soon stops at its limit, and then a hit only reads it.
  std::atomic<uint8_t> hits = 0;
  bool stays_if_room = true;  // Once it is on flash. It is set before the item is shared.

  // Guarded by the lock of the item's shard.
  State state = State::kGone;
  uint64_t replica_tables = 0;  // A bit for each table that may list a replica; see replicas.h.
  Item* next_in_bucket = nullptr;
  Item* older = nullptr;
  Item* newer = nullptr;
  io::Buffer self;  // The tier's reference, until the item is gone.
};

// A counted reference to an item.
class ItemRef {
 public:
  static ItemRef Make(index::Hash hash, std::string_view key, std::string_view meta,
                      std::span<const std::string_view> body);

  ItemRef() = default;
  explicit ItemRef(io::Buffer buffer) : buffer_(std::move(buffer)) {}

  explicit operator bool() const { return static_cast<bool>(buffer_); }
  Item& operator*() const { return *reinterpret_cast<Item*>(buffer_.data()); }
  Item* operator->() const { return &**this; }
  const io::Buffer& buffer() const& { return buffer_; }
  io::Buffer buffer() && { return std::move(buffer_); }

 private:
  io::Buffer buffer_;
};

log::Shape ShapeOf(std::string_view key, std::string_view meta,
                   std::span<const std::string_view> body);
size_t TotalBytes(std::span<const std::string_view> parts);

}  // namespace varve::ram
