#include "daemon/cache/write/invalidation.h"

#include <algorithm>
#include <span>
#include <utility>

namespace varve::cache {

void Invalidation::Add(std::string_view key) {
  const ObjectKey object(origin_, key);
  if (key.empty() || object.record().size() > kMaxRecordKeyBytes) return;  // It is never stored.
  std::shared_ptr<KeyFence> fence = store_.AcquireFence(object);
  // A key that is added twice would count as two writes that overlap.
  if (std::ranges::count(writes_, fence, &WritePermit::fence) > 0 && erased_writes_ == 0) return;
  BeginWrite(std::move(fence));
  if (peers_ != nullptr) peer_keys_.emplace_back(key);
}

io::Task<> Invalidation::TakeSnapshots(Budget& memory, uint64_t ceiling_bytes) {
  while (snapshots_.size() < writes_.size()) {
    Snapshot snapshot = co_await store_.TakeSnapshot(writes_[snapshots_.size()]);
    Budget::Lease lease =
        memory.TryTake(snapshot.object ? snapshot.object->meta_owner.size() : 0, ceiling_bytes);
    if (!lease) break;
    snapshots_.emplace_back(std::move(snapshot), std::move(lease));
  }
}

bool Invalidation::Restore(bool doubted) {
  restores_doubted_ = doubted;
  return std::ranges::any_of(
      snapshots_, [](const auto& kept) { return kept.first.object || kept.first.family; });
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
  snapshots_.clear();
  for (const WritePermit& write : writes_) store_.NoteLostWrite(write.fence->key());
}

io::Task<> Invalidation::Finish() {
  if (const std::optional<uint64_t> write = std::exchange(peer_write_, std::nullopt)) {
    // The write has happened whatever the peers say, and one that is down hears of it later.
    const Status ignored = co_await peers_->EndWrite(*write, peer_keys_);
  }
  EndWrites();
}

std::optional<WritePermit> Invalidation::PermitForChunks() const {
  if (writes_.empty() || store_.readers().MayHaveReaders(writes_.front().fence->key().path()))
    return std::nullopt;
  if (!snapshots_.empty()) {
    const std::optional<Object>& old = snapshots_.front().first.object;
    if (old && old->meta.kind == ObjectMeta::Kind::kChunked) return std::nullopt;
  }
  return writes_.front();
}

void Invalidation::BeginWrite(std::shared_ptr<KeyFence> fence) {
  const FencingToken token = fence->BeginWrite();
  writes_.push_back({std::move(fence), token});
}

void Invalidation::EndWrites() {
  for (size_t i = 0; i < writes_.size(); ++i) {
    const std::optional<FencingToken> token = writes_[i].fence->EndWrite();
    if (token && i == 0) result_permit_ = WritePermit{writes_[i].fence, *token};
    if (token && restores_doubted_ && i < snapshots_.size()) {
      store_.Restore({writes_[i].fence, *token}, std::move(snapshots_[i].first),
                     *restores_doubted_);
    }
  }
  snapshots_.clear();
  writes_.clear();
  erased_writes_ = 0;
}

}  // namespace varve::cache
