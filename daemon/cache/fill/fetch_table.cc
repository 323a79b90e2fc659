#include "daemon/cache/fill/fetch_table.h"

#include <functional>

#include "engine/base/coding.h"

namespace varve::cache {
namespace {

std::string FillKey(const Object& object) {
  std::string key;
  AppendFixed(key, object.meta.version);
  AppendVarint(key, object.block_bytes);
  return key;
}

}  // namespace

bool SharedFetch::IsJoinable(const std::string& record_key) const {
  const KeyFence& fence = *permit_.fence;
  const uint64_t version = version_;
  return !closed_ && (version != 0 ? fence.IsLatestVersion(permit_.token, record_key, version)
                                   : !fence.IsSuperseded(permit_.token, record_key));
}

void SharedFetch::Resolve(const FetchResult& result) {
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(!result_ && result.body.own_stream == nullptr);
  result_ = result;
  if (result.kind != FetchResult::Kind::kShared) result_->object = {};
  if (waiters_ == 0) result_->body.hold.reset();
  resolved_.NotifyAll();
}

io::Task<FetchResult> SharedFetch::Wait() {
  std::unique_lock lock(mutex_);
  ++waiters_;
  while (!result_) co_await resolved_.Wait(lock);
  FetchResult result = *result_;
  if (--waiters_ == 0) result_->body.hold.reset();
  co_return result;
}

std::shared_ptr<SharedFetch> FetchTable::JoinOrLead(const std::string& record_key,
                                                    const std::shared_ptr<SharedFetch>& offered) {
  return fetches_.Update(record_key, [&](const std::shared_ptr<SharedFetch>& present) {
    return present && present->IsJoinable(record_key) ? present : offered;
  });
}

void FetchTable::Publish(const std::string& record_key, const std::shared_ptr<SharedFetch>& fetch) {
  fetches_.Update(record_key, [&](const std::shared_ptr<SharedFetch>& present) {
    return fetch->IsJoinable(record_key) ? fetch : present;
  });
}

std::shared_ptr<Fill> FetchTable::FillOf(const Object& object, const Limits& limits,
                                         WritePermit permit) {
  return fills_.Update(FillKey(object), [&](const std::shared_ptr<Fill>& present) {
    return present ? present : std::make_shared<Fill>(limits, memory_, std::move(permit), object);
  });
}

std::shared_ptr<Fill> FetchTable::FindFill(const Object& object) {
  return fills_.Find(FillKey(object));
}

bool FetchTable::IsHitForMiss(const ObjectKey& key) const {
  const size_t hash = std::hash<std::string>()(key.record());
  return hit_for_miss_[hash % hit_for_miss_.size()].load(std::memory_order_relaxed) == hash;
}

void FetchTable::SetHitForMiss(const ObjectKey& key, bool hit_for_miss) {
  if (IsHitForMiss(key) == hit_for_miss) return;
  const size_t hash = std::hash<std::string>()(key.record());
  hit_for_miss_[hash % hit_for_miss_.size()].store(hit_for_miss ? hash : 0,
                                                   std::memory_order_relaxed);
}

OriginRecord& FetchTable::RecordOf(std::string_view origin_id) {
  const std::lock_guard lock(origins_mutex_);
  return origins_[std::string(origin_id)];
}

}  // namespace varve::cache
