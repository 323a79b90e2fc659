#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "engine/drives/erasure_journal.h"
#include "engine/drives/standby.h"
#include "engine/drives/volume.h"
#include "engine/io/sync.h"
#include "engine/store/store.h"

namespace varve::drives {

// One drive's share of the cache. Thread-safe. The standby serves requests until the store has
// loaded, and permanently if loading fails.
class Drive {
 public:
  // `volume` is null for a drive that could not be claimed.
  Drive(std::string path, std::unique_ptr<Volume> volume, const store::StoreOptions& options,
        Duration journal_timeout);
  ~Drive();

  // Once loaded, the store holds no record of a key outside `share`.
  void StartLoading(log::KeyShare share);
  void BlockUntilLoaded(io::Instant deadline);
  Status Close();

  // Calls `call` with the store or the standby, whichever is serving `key`.
  template <typename Call>
  auto Use(std::string_view key, const Call& call) {
    store::Store* store = store_;
    if (store == nullptr) {
      std::unique_lock lock(mutex_, std::defer_lock);
      if (!failed_) lock.lock();
      store = store_;
      if (store == nullptr) return call(standby_);
    }
    if (!handed_over_) standby_.HandOver(key, *store);
    return call(*store);
  }
  bool Contains(std::string_view key) {
    return Use(key, [key](auto& serving) { return serving.Contains(key); });
  }
  void ResizeRamTier(uint64_t bytes);

  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
           Residence residence);
  void Erase(std::string_view key);

  bool is_loaded() const { return store_ != nullptr; }
  // Whether the drive holds values from an earlier run that cannot be read yet.
  bool has_unloaded_values() const { return journal_ != nullptr && !is_loaded() && !failed_; }
  // Erases such a value, and keeps one that was put in this run. Gives false, and does nothing,
  // unless the drive has unloaded values. The erasure is durable after SyncJournal.
  bool EraseUnloaded(std::string_view key);
  io::Task<Status> SyncJournal(Duration timeout) { return journal_->Sync(timeout); }

  // While the store loads, Commit and ErasePrefix wait for the journal, and fail only with
  // kTimedOut. Flush waits up to a minute for loading to end.
  io::Task<Status> Commit();
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();

  const std::string& path() const { return path_; }
  Volume* volume() const { return volume_.get(); }
  void AddTo(EngineStats& stats) const;

 private:
  void Load(const log::KeyShare& share);
  // Makes in `store` the changes that it has missed, and lets it serve.
  Status HandOver(store::Store& store);
  Status ReplayJournal(store::Store& store);
  // Sees to it that the store does not serve its old value of `key`. The caller holds `mutex_`.
  void NoteChange(std::string_view key);
  // Adds `prefix` to the journal. Gives false, and does nothing, unless there are unloaded values.
  bool NotePurge(std::string_view prefix);
  // Leaves the store for the next run to load, if the changes that it has missed are durable.
  void LeaveUnloaded();
  void GiveUp(const Status& cause);
  // Waits for the store to load. Returns null if loading has failed.
  io::Task<Result<store::Store*>> Loaded();

  const std::string path_;
  const std::unique_ptr<Volume> volume_;
  const store::StoreOptions options_;
  const Duration journal_timeout_;
  Standby standby_;
  const std::unique_ptr<ErasureJournal> journal_;  // Null if there is no store to recover.

  std::atomic<store::Store*> store_ = nullptr;
  std::atomic<bool> handed_over_ = false;  // Whether the standby's values are all in the store.
  std::atomic<bool> failed_;
  std::atomic<bool> closing_ = false;
  // What Commit returns after loading has failed: success if the store was invalidated.
  Status invalidated_ =
      Status::IoError(path_ + " is out of reach, and may hold what is to be erased");
  std::mutex mutex_;  // Workers take it until the store serves, so it is never held for long.
  store::Store* recovered_ = nullptr;  // Set before the journal is replayed.
  bool has_new_purges_ = false;  // Whether the replay may have missed a prefix in the journal.
  io::Condition loaded_;
  std::condition_variable loaded_for_threads_;
  std::thread loader_;
};

}  // namespace varve::drives
