#pragma once

#include <algorithm>
#include <cstdint>
#include <unordered_map>
#include <utility>

#include "index/table/huge_pages.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

// Numbers the keys of a trace. Open addressing, because this lookup is most of the cost of loading
// and a node-based map would triple it.
class ObjectTable {
 public:
  static constexpr ObjectId kMaxObjects = UINT32_MAX - 1;

  struct Object {
    uint64_t key = 0;
    ObjectId id = kFree;
    uint32_t was_read : 1 = 0;
    uint32_t short_size : 31 = 0;
  };

  ObjectId size() const { return size_; }

  // Keys must be scrambled.
  void Prefetch(uint64_t key) const { __builtin_prefetch(&slots_[key & (slots_.size() - 1)]); }

  // Adds the key if it is new. The reference holds until the next call.
  Object& operator[](uint64_t key) {
    if (size_ >= slots_.size() / 4 * 3) Grow();
    Object& slot = SlotFor(key);
    if (slot.id == kFree) slot = {.key = key, .id = size_++};
    return slot;
  }

  // Returns the object's size, or 0 while that is not known.
  uint64_t SizeOf(const Object& object) const {
    return object.short_size == kLongSize ? long_sizes_.at(object.id) : object.short_size;
  }

  void SetSize(Object& object, uint64_t size_bytes) {
    object.short_size = std::min(size_bytes, kLongSize);
    if (size_bytes >= kLongSize) long_sizes_[object.id] = size_bytes;
  }

 private:
  // Sizes from here up are kept on the side, so that four slots fit a cache line.
  static constexpr uint64_t kLongSize = INT32_MAX;
  static constexpr ObjectId kFree = UINT32_MAX;

  Object& SlotFor(uint64_t key) {
    for (uint64_t at = key;; ++at) {
      Object& slot = slots_[at & (slots_.size() - 1)];
      if (slot.id == kFree || slot.key == key) return slot;
    }
  }

  void Grow() {
    const size_t growth = slots_.size() < (1 << 20) ? 4 : 2;
    const index::HugeVector<Object> old =
        std::exchange(slots_, index::HugeVector<Object>(growth * slots_.size()));
    for (const Object& object : old) {
      if (object.id != kFree) SlotFor(object.key) = object;
    }
  }

  index::HugeVector<Object> slots_ = index::HugeVector<Object>(1024);
  std::unordered_map<ObjectId, uint64_t> long_sizes_;
  ObjectId size_ = 0;
};

}  // namespace varve::sim
