#include "engine/drives/drive.h"

#include <glog/logging.h>

#include "engine/io/timer.h"

namespace varve::drives {

Drive::Drive(std::string path, std::unique_ptr<Volume> volume, const store::StoreOptions& options)
    : path_(std::move(path)),
      volume_(std::move(volume)),
      options_(options),
      standby_(options.policy.ram_bytes, options.secret),
      failed_(volume_ == nullptr) {
  if (failed_) standby_.StopTrackingChanges();
}

Drive::~Drive() {
  if (loader_.joinable()) loader_.join();
}

void Drive::StartLoading() {
  if (!failed_) loader_ = std::thread([this] { Load(); });
}

void Drive::Load() {
  const Result<store::Store*> store = volume_->Load(options_);
  std::unique_lock lock(mutex_);
  if (store.ok() && standby_.HandOver(**store)) {
    store_ = *store;
  } else {
    standby_.StopTrackingChanges();
    lock.unlock();
    LOG(ERROR) << path_ << " is out of use, and the cache goes on without it: "
               << (store.ok() ? "it took too long to load" : store.status().message());
    // The store will miss every later erasure, so it must not be trusted at the next start.
    const Status invalidated = volume_->Invalidate("it could not be loaded");
    lock.lock();
    invalidated_ = invalidated.In(path_);
    failed_ = true;
  }
  loaded_.NotifyAll();
  loaded_for_threads_.notify_all();
}

void Drive::BlockUntilLoaded(io::Instant deadline) {
  std::unique_lock lock(mutex_);
  loaded_for_threads_.wait_until(lock, deadline, [this] { return store_ != nullptr || failed_; });
}

io::Task<Result<store::Store*>> Drive::Loaded() {
  constexpr std::chrono::seconds kPatience{60};
  if (store_ != nullptr) co_return store_.load();
  io::Timer deadline([this] {
    const std::lock_guard lock(mutex_);
    loaded_.NotifyAll();
  });
  deadline.SetAfter(kPatience);
  std::unique_lock lock(mutex_);
  while (store_ == nullptr && !failed_) {
    if (!deadline.is_set()) co_return Status::Unavailable(path_ + " is still loading");
    co_await loaded_.Wait(lock);
  }
  co_return store_.load();
}

Status Drive::Close() {
  if (loader_.joinable()) loader_.join();
  return volume_ ? volume_->Close().In(path_) : Status();
}

io::Task<Status> Drive::Commit() {
  const Result<store::Store*> loaded = co_await Loaded();
  if (!loaded.ok()) co_return loaded.status();
  store::Store* const store = *loaded;
  if (store == nullptr) co_return invalidated_;
  co_return co_await store->Commit();
}

io::Task<Status> Drive::ErasePrefix(std::string prefix) {
  const Result<store::Store*> loaded = co_await Loaded();
  if (!loaded.ok()) co_return loaded.status();
  store::Store* const store = *loaded;
  if (store != nullptr) co_return co_await store->ErasePrefix(prefix);
  standby_.RemoveByPrefix(prefix);
  co_return invalidated_;
}

io::Task<Status> Drive::Flush() {
  const Result<store::Store*> loaded = co_await Loaded();
  if (!loaded.ok()) co_return loaded.status();
  store::Store* const store = *loaded;
  if (store == nullptr) co_return Status();
  co_return co_await store->Flush();
}

void Drive::AddTo(EngineStats& stats) const {
  ++stats.drives;
  standby_.AddTo(stats);
  if (const store::Store* store = store_) {
    store->AddTo(stats);
  } else {
    ++(failed_ ? stats.failed_drives : stats.loading_drives);
  }
}

}  // namespace varve::drives
