#include "engine/store/inbox.h"

#include <utility>

#include "engine/base/units.h"

namespace varve::store {
namespace {

// Waking the store's thread for every small value would cost more than storing it.
constexpr std::chrono::milliseconds kCollectDelay{10};
constexpr size_t kCollectAtBytes = 256 * kKiB;

}  // namespace

Inbox::Inbox(std::function<void()> collect)
    : loop_(io::Loop::Current()), collect_(std::move(collect)), delay_(collect_) {}

void Inbox::Post(const Invalidation& invalidation, const ram::ItemRef& item) {
  const std::lock_guard lock(mutex_);
  batch_.invalidations.push_back(invalidation);
  if (item) batch_.items.push_back(item);
  const size_t before = bytes_;
  bytes_ += sizeof invalidation + (item ? item->memory_bytes() : 0);
  if (before < kCollectAtBytes && bytes_ >= kCollectAtBytes) {
    loop_.Post(collect_);
  } else if (before == 0) {
    loop_.Post([this] { delay_.SetAfter(kCollectDelay); });
  }
}

Inbox::Batch Inbox::Take() {
  delay_.Cancel();
  const std::lock_guard lock(mutex_);
  bytes_ = 0;
  return std::exchange(batch_, {});
}

}  // namespace varve::store
