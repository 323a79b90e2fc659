#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "engine/ram/item.h"

namespace varve::ram {

// Items by hash, and the hot ones in a queue as well. Not synchronised.
class Shard {
 public:
  Shard() : buckets_(kFirstBuckets) {}
  Shard(const Shard&) = delete;
  Shard& operator=(const Shard&) = delete;
  ~Shard();

  Item* Find(index::Hash hash) const;
  // Adds an item as pinned. No item with its hash may be present.
  void Add(const ItemRef& item);
  void MakeHot(Item& item);
  // Removes an item, which is freed unless someone else holds it.
  void Remove(Item& item);

  std::vector<Item*> FindByPrefix(std::string_view prefix) const;

  // Gives the oldest hot item if it has no hits left. Otherwise it loses one and goes to the back.
  Item* Step();

 private:
  static constexpr size_t kFirstBuckets = 16;

  size_t BucketOf(index::Hash hash) const {
    return static_cast<uint64_t>(hash) & (buckets_.size() - 1);
  }
  void Chain(Item& item);
  void Grow();
  void Append(Item& item);
  void Unlink(Item& item);

  std::vector<Item*> buckets_;
  size_t items_ = 0;
  Item* oldest_ = nullptr;
  Item* newest_ = nullptr;
};

}  // namespace varve::ram
