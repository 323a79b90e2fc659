#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "engine/checkpoint/database.h"
#include "engine/drives/folder.h"
#include "engine/drives/manifest.h"
#include "engine/drives/medium.h"
#include "engine/io/loop_thread.h"
#include "engine/store/store.h"
#include "engine/types.h"

namespace varve::drives {

Status CheckCacheSize(uint64_t size_bytes);

// One drive's files, and the store in them with its two threads: one runs the store, and the other
// calls RocksDB. All methods block.
class Volume {
 public:
  // Locks and inspects the drive, and changes nothing that is stored there. It refuses one that
  // is locked, unwritable, too small, of another version or someone else's.
  static Result<std::unique_ptr<Volume>> Claim(const DriveOptions& drive,
                                               const EngineOptions& options);

  Volume(Folder folder, std::unique_ptr<Medium> medium)
      : folder_(std::move(folder)), medium_(std::move(medium)) {}
  ~Volume();

  // Takes the space for the segments.
  Status Allocate();
  // Recovers the store; one that cannot be trusted starts empty. The secret and geometry in
  // `options` are ignored. While descriptors are lacking it tries again, until `closing` is set.
  Result<store::Store*> Load(const store::StoreOptions& options, const std::atomic<bool>& closing);
  // Commit and EraseOutside run StoreThread's methods of the same names, on a loaded store.
  Status Commit();
  Status EraseOutside(const log::KeyShare& share);
  // Purges the prefixes from a loaded store. That is durable once a later Commit succeeds.
  void ErasePrefixes(std::span<const std::string> prefixes);
  // Removes the manifest, so that the store's present contents are never served again.
  Status Invalidate(std::string reason);
  // Stops the store. Only its statistics may be used afterwards.
  Status Close();

  bool has_store() const { return manifest_.has_value(); }
  const std::optional<Manifest>& manifest() const { return manifest_; }
  const Folder& folder() const { return folder_; }
  const index::Geometry& geometry() const { return geometry_; }

 private:
  Status Inspect(uint64_t size_bytes, uint64_t wanted_segment_bytes);
  Status TryToLoad(const store::StoreOptions& options);
  Status StartThreads();
  Status StartEmpty(const store::StoreOptions& options);
  Status Start(store::StoreOptions options, checkpoint::Access access);
  void DestroyStore();

  Folder folder_;
  std::unique_ptr<Medium> medium_;
  std::string device_path_;
  index::Geometry geometry_;
  std::optional<Manifest> manifest_;
  std::string invalid_reason_;  // Why there is no manifest, unless the store is new.

  std::unique_ptr<io::LoopThread> store_loop_;
  std::unique_ptr<io::LoopThread> blocking_;
  std::unique_ptr<io::Device> device_;
  std::unique_ptr<checkpoint::Database> database_;
  std::unique_ptr<store::Store> store_;
  bool running_ = false;
};

}  // namespace varve::drives
