#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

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
  Drive(std::string path, std::unique_ptr<Volume> volume, const store::StoreOptions& options);
  ~Drive();

  void StartLoading();
  void BlockUntilLoaded(io::Instant deadline);
  Status Close();

  // Read and Change call `use` with the store or the standby, whichever is serving.
  template <typename Use>
  auto Read(const Use& use) {
    store::Store* store = store_;
    return store != nullptr ? use(*store) : use(standby_);
  }
  template <typename Use>
  auto Change(const Use& use) {
    std::unique_lock lock(mutex_, std::defer_lock);
    if (store_ == nullptr) lock.lock();
    return Read(use);
  }

  // Commit, ErasePrefix and Flush wait up to a minute for loading to end.
  io::Task<Status> Commit();
  io::Task<Status> ErasePrefix(std::string prefix);
  io::Task<Status> Flush();

  const std::string& path() const { return path_; }
  Volume* volume() const { return volume_.get(); }
  void AddTo(EngineStats& stats) const;

 private:
  void Load();
  // Waits for the store to load. Returns null if loading has failed.
  io::Task<Result<store::Store*>> Loaded();

  const std::string path_;
  const std::unique_ptr<Volume> volume_;
  const store::StoreOptions options_;
  Standby standby_;

  std::atomic<store::Store*> store_ = nullptr;
  std::atomic<bool> failed_;
  // What Commit returns after loading has failed: success if the store was invalidated.
  Status invalidated_ =
      Status::IoError(path_ + " is out of reach, and may hold what is to be erased");
  std::mutex mutex_;
  io::Condition loaded_;
  std::condition_variable loaded_for_threads_;
  std::thread loader_;
};

}  // namespace varve::drives
