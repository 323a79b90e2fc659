#include "daemon/cache/write/invalidation.h"

#include <span>
#include <utility>

namespace varve::cache {

void Invalidation::Add(std::string_view key) {
  const ObjectKey object(origin_, key);
  if (key.empty() || object.record().size() > kMaxRecordKeyBytes) return;  // It is never stored.
  BeginWrite(store_.AcquireFence(object));
  if (peers_ != nullptr) peer_keys_.emplace_back(key);
}

io::Task<Status> Invalidation::Erase() {
  return store_.Erase(std::span(writes_).subspan(std::exchange(erased_writes_, writes_.size())));
}

io::Task<Status> Invalidation::ErasePrefix(std::string_view prefix) {
  const ObjectKey objects(origin_, prefix);
  for (std::shared_ptr<KeyFence>& fence : store_.FencesWithPrefix(objects)) {
    BeginWrite(std::move(fence));
  }
  co_return co_await store_.ErasePrefix(objects);
}

io::Task<> Invalidation::BeginOnPeers() {
  if (!peer_keys_.empty()) peer_write_ = co_await peers_->BeginWrite(peer_keys_);
}

void Invalidation::NoteLostAnswer() {
  for (const WritePermit& write : writes_) store_.NoteLostWrite(write.fence->key());
}

io::Task<> Invalidation::Finish() {
  if (const std::optional<uint64_t> write = std::exchange(peer_write_, std::nullopt)) {
    // The write has happened whatever the peers say, and one that is down hears of it later.
    const Status ignored = co_await peers_->EndWrite(*write, peer_keys_);
  }
  EndWrites();
}

void Invalidation::BeginWrite(std::shared_ptr<KeyFence> fence) {
  const FencingToken token = fence->BeginWrite();
  writes_.push_back({std::move(fence), token});
}

void Invalidation::EndWrites() {
  for (const WritePermit& write : writes_) write.fence->EndWrite();
  writes_.clear();
  erased_writes_ = 0;
}

}  // namespace varve::cache
