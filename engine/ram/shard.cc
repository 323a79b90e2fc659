#include "engine/ram/shard.h"

#include <utility>

#include "engine/ram/replicas.h"

namespace varve::ram {
namespace {

// A hit reads an item's fields, key and meta in turn. This lets their cache misses overlap.
void PrefetchKeyAndMeta(const Item* item) {
  constexpr size_t kLineBytes = 64;
  constexpr size_t kUsualBytes = 7 * kLineBytes;
  for (size_t offset = 0; offset < kUsualBytes; offset += kLineBytes) {
    __builtin_prefetch(reinterpret_cast<const char*>(item) + offset);
  }
}

}  // namespace

Shard::~Shard() {
  for (Item* const& first : buckets_) {
    while (first != nullptr) Remove(*first);
  }
}

Item* Shard::Find(index::Hash hash) const {
  Item* item = buckets_[BucketOf(hash)];
  if (item != nullptr) PrefetchKeyAndMeta(item);
  while (item != nullptr && item->hash != hash) item = item->next_in_bucket;
  return item;
}

std::vector<Item*> Shard::FindByPrefix(std::string_view prefix) const {
  std::vector<Item*> found;
  for (Item* item : buckets_) {
    for (; item != nullptr; item = item->next_in_bucket) {
      if (item->contents().key.starts_with(prefix)) found.push_back(item);
    }
  }
  return found;
}

void Shard::Add(const ItemRef& item) {
  if (++items_ > buckets_.size()) Grow();
  item->state = Item::State::kPinned;
  item->self = item.buffer();
  Chain(*item);
}

void Shard::MakeHot(Item& item) {
  item.state = Item::State::kHot;
  Append(item);
}

void Shard::Remove(Item& item) {
  WithdrawReplicas(item);
  Item** link = &buckets_[BucketOf(item.hash)];
  while (*link != &item) link = &(*link)->next_in_bucket;
  *link = item.next_in_bucket;
  --items_;
  if (item.state == Item::State::kHot) Unlink(item);
  item.state = Item::State::kGone;
  const io::Buffer last_here = std::move(item.self);
}

Item* Shard::Step() {
  if (oldest_ == nullptr || oldest_->hits == 0) return oldest_;
  Item& spared = *oldest_;
  --spared.hits;
  Unlink(spared);
  Append(spared);
  return nullptr;
}

void Shard::Chain(Item& item) {
  item.next_in_bucket = std::exchange(buckets_[BucketOf(item.hash)], &item);
}

void Shard::Grow() {
  for (Item* item : std::exchange(buckets_, std::vector<Item*>(buckets_.size() * 2))) {
    while (item != nullptr) Chain(*std::exchange(item, item->next_in_bucket));
  }
}

void Shard::Append(Item& item) {
  item.older = newest_;
  item.newer = nullptr;
  (newest_ != nullptr ? newest_->newer : oldest_) = &item;
  newest_ = &item;
}

void Shard::Unlink(Item& item) {
  (item.older != nullptr ? item.older->newer : oldest_) = item.newer;
  (item.newer != nullptr ? item.newer->older : newest_) = item.older;
}

}  // namespace varve::ram
