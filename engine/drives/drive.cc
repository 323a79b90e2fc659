#include "engine/drives/drive.h"

#include <glog/logging.h>

#include "engine/io/timer.h"

namespace varve::drives {
namespace {

std::unique_ptr<ErasureJournal> JournalFor(const Volume* volume) {
  if (volume == nullptr || !volume->manifest()) return nullptr;
  return std::make_unique<ErasureJournal>(volume->folder(), volume->manifest()->secret);
}

}  // namespace

Drive::Drive(std::string path, std::unique_ptr<Volume> volume, const store::StoreOptions& options,
             Duration journal_timeout)
    : path_(std::move(path)),
      volume_(std::move(volume)),
      options_(options),
      journal_timeout_(journal_timeout),
      standby_(options.policy.ram_bytes, options.secret),
      journal_(JournalFor(volume_.get())),
      failed_(volume_ == nullptr) {}

Drive::~Drive() {
  closing_ = true;
  if (loader_.joinable()) loader_.join();
}

void Drive::StartLoading(log::KeyShare share) {
  if (!failed_) loader_ = std::thread([this, share = std::move(share)] { Load(share); });
}

void Drive::Load(const log::KeyShare& share) {
  const auto began = std::chrono::steady_clock::now();
  const Result<store::Store*> store = volume_->Load(options_, closing_);
  Status status = store.status();
  if (status.code() == Status::Code::kOutOfDescriptors) return LeaveUnloaded();
  if (status.ok() && journal_ && share.layout.drives.size() > 1) {
    status = volume_->EraseOutside(share);
  }
  if (status.ok()) status = HandOver(**store);
  if (!status.ok()) return GiveUp(status);
  const auto seconds = (std::chrono::steady_clock::now() - began) / std::chrono::seconds(1);
  LOG_IF(INFO, seconds >= 2) << path_ << ": the index has loaded, after " << seconds << " s";
  if (!journal_) {
    // The journal of a store that was given up may be full, and would get this one given up too.
    std::ignore = volume_->folder().Remove(kErasuresFile);
    return;
  }
  // If this fails, the next start erases the journal's keys again, which only costs misses.
  status = volume_->Commit();
  journal_->Settle(status);
  if (status.ok()) status = journal_->Remove();
  LOG_IF(WARNING, !status.ok()) << path_ << ": " << status.message();
}

Status Drive::HandOver(store::Store& store) {
  std::unique_lock lock(mutex_);
  recovered_ = &store;
  do {
    lock.unlock();
    if (Status replayed = ReplayJournal(store); !replayed.ok()) return replayed;
    lock.lock();
  } while (std::exchange(has_new_purges_, false));
  store_ = &store;
  lock.unlock();
  standby_.HandOver(store);
  lock.lock();
  handed_over_ = true;
  loaded_.NotifyAll();
  loaded_for_threads_.notify_all();
  return {};
}

Status Drive::ReplayJournal(store::Store& store) {
  while (journal_) {
    const Result<ErasureJournal::Batch> batch = journal_->ReadNext();
    if (!batch.ok()) return batch.status();
    if (batch->hashes.empty()) break;
    for (const index::Hash hash : batch->hashes) store.Erase(hash);
    if (!batch->prefixes.empty()) volume_->ErasePrefixes(batch->prefixes);
  }
  return {};
}

void Drive::LeaveUnloaded() {
  if (!journal_) return;
  if (const Status closed = journal_->Close(); !closed.ok()) GiveUp(closed);
}

void Drive::GiveUp(const Status& cause) {
  LOG(ERROR) << path_ << " is out of use, and the cache goes on without it: " << cause.message();
  // The store will miss every later erasure, so it must not be trusted at the next start.
  const Status invalidated = volume_->Invalidate("it could not be loaded");
  const std::lock_guard lock(mutex_);
  invalidated_ = invalidated.In(path_);
  failed_ = true;
  if (journal_) journal_->Settle(cause);
  loaded_.NotifyAll();
  loaded_for_threads_.notify_all();
}

void Drive::NoteChange(std::string_view key) {
  journal_->Add(key);
  // The replay may have reached the journal's end already.
  if (recovered_ != nullptr) recovered_->Erase(key);
}

void Drive::ResizeRamTier(uint64_t bytes) {
  store::Store* const store = store_;
  store != nullptr ? store->ResizeRamTier(bytes) : standby_.ResizeRamTier(bytes);
}

bool Drive::Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
                Residence residence) {
  return Use(key, [&](auto& serving) {
    if (has_unloaded_values()) NoteChange(key);
    return serving.Put(key, meta, body, residence);
  });
}

void Drive::Erase(std::string_view key) {
  Use(key, [&](auto& serving) {
    if (has_unloaded_values()) NoteChange(key);
    serving.Erase(key);
  });
}

bool Drive::EraseUnloaded(std::string_view key) {
  if (!has_unloaded_values()) return false;
  return Use(key, [&](auto& /*serving*/) {
    const bool has_values = has_unloaded_values();
    if (has_values) NoteChange(key);
    return has_values;
  });
}

void Drive::BlockUntilLoaded(io::Instant deadline) {
  std::unique_lock lock(mutex_);
  loaded_for_threads_.wait_until(lock, deadline, [this] { return handed_over_ || failed_; });
}

io::Task<Result<store::Store*>> Drive::Loaded() {
  constexpr std::chrono::seconds kPatience{60};
  if (handed_over_) co_return store_.load();
  io::Timer deadline([this] {
    const std::lock_guard lock(mutex_);
    loaded_.NotifyAll();
  });
  deadline.SetAfter(kPatience);
  std::unique_lock lock(mutex_);
  while (!handed_over_ && !failed_) {
    if (!deadline.is_set()) co_return Status::Unavailable(path_ + " is still loading");
    co_await loaded_.Wait(lock);
  }
  co_return store_.load();
}

Status Drive::Close() {
  closing_ = true;
  if (loader_.joinable()) loader_.join();
  return volume_ ? volume_->Close().In(path_) : Status();
}

io::Task<Status> Drive::Commit() {
  if (has_unloaded_values()) {
    const Status synced = co_await journal_->Sync(journal_timeout_);
    if (synced.ok() || has_unloaded_values()) co_return synced.In(path_);
  }
  if (store::Store* const store = store_) co_return co_await store->Commit();
  if (failed_) co_return invalidated_;
  co_return Status();  // There is no store to recover, so it will start empty.
}

bool Drive::NotePurge(std::string_view prefix) {
  const std::lock_guard lock(mutex_);
  if (!has_unloaded_values()) return false;
  journal_->AddPrefix(prefix);
  has_new_purges_ = true;
  return true;
}

io::Task<Status> Drive::ErasePrefix(std::string prefix) {
  // The standby comes first, so that no value escapes by moving into the store.
  if (!handed_over_) standby_.RemoveByPrefix(prefix);
  if (!NotePurge(prefix)) {
    if (store::Store* const store = store_) co_return co_await store->ErasePrefix(prefix);
  }
  co_return co_await Commit();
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
  stats.checkpoint_read_bytes += options_.checkpoint_read_bytes->value();
  standby_.AddTo(stats);
  if (const store::Store* store = store_) {
    store->AddTo(stats);
  } else if (failed_) {
    ++stats.failed_drives;
  } else {
    ++stats.loading_drives;
    stats.capacity_bytes += volume_->geometry().capacity_bytes();
  }
}

}  // namespace varve::drives
