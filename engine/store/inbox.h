#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "engine/io/loop.h"
#include "engine/io/timer.h"
#include "engine/ram/item.h"
#include "index/types.h"

namespace varve::store {

// Says that a key's value was erased or replaced, and where the index had it, if anywhere.
struct Invalidation {
  index::Hash hash{};
  std::optional<index::Place> place;
  uint64_t generation = 0;  // Of the place's segment.
};

// Carries changes from any thread to the store's, in order and in batches.
class Inbox {
 public:
  struct Batch {
    std::vector<Invalidation> invalidations;  // They concern values older than `items`.
    std::vector<ram::ItemRef> items;
  };

  // Construct it on the store's thread. `collect` is called there soon after a change is posted,
  // and at once when many bytes are waiting.
  explicit Inbox(std::function<void()> collect);

  // `item` may be empty.
  void Post(const Invalidation& invalidation, const ram::ItemRef& item);

  Batch Take();

 private:
  io::Loop& loop_;
  std::function<void()> collect_;
  io::Timer delay_;

  std::mutex mutex_;
  Batch batch_;
  size_t bytes_ = 0;
};

}  // namespace varve::store
