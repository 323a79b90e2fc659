#pragma once

#include <memory>

#include "engine/checkpoint/database.h"
#include "engine/engine.h"
#include "engine/io/device.h"
#include "engine/io/loop_thread.h"
#include "engine/store/folder.h"
#include "engine/store/store.h"

namespace varve::store {

// A store with its files and its two threads: one keeps it, the other calls RocksDB.
class Drive {
 public:
  // A store whose checkpoint cannot be believed starts empty. One that is of another version,
  // locked or out of reach is refused.
  static Result<std::unique_ptr<Drive>> Open(const EngineOptions& options);

  explicit Drive(Folder folder) : folder_(std::move(folder)) {}
  ~Drive();

  // Blocks. Only the store's statistics may be used afterwards.
  Status Close();

  Store& store() { return *store_; }

 private:
  Status StartThreads();
  Status Reopen(const EngineOptions& options, const Manifest& manifest);
  Status Create(const EngineOptions& options);
  Status Start(const EngineOptions& options, const Manifest& manifest, index::Geometry geometry);
  void DestroyStore();

  Folder folder_;
  std::unique_ptr<io::LoopThread> keeping_;
  std::unique_ptr<io::LoopThread> blocking_;
  std::unique_ptr<io::Device> device_;
  std::unique_ptr<checkpoint::Database> database_;
  std::unique_ptr<Store> store_;
  bool running_ = false;
};

}  // namespace varve::store
