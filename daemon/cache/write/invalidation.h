#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/objects/peers.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// Keeps objects of one origin out of the cache until it is finished or destroyed. Whatever was
// being fetched of them by then is never stored.
class Invalidation {
 public:
  // `peers` may be null. It and `store` must outlive this.
  Invalidation(ObjectStore& store, OriginId origin, Peers* peers = nullptr)
      : store_(store), origin_(origin), peers_(peers) {}
  Invalidation(const Invalidation&) = delete;
  Invalidation& operator=(const Invalidation&) = delete;
  ~Invalidation() { EndWrites(); }

  // Takes a RequestContext::key.
  void Add(std::string_view key);
  // Reads what is stored under the keys added so far, so that Restore can bring it back. It is held
  // in memory, as far as `memory` stays under `ceiling_bytes`. Call it before Erase.
  io::Task<> TakeSnapshots(Budget& memory, uint64_t ceiling_bytes);
  // Has Finish store the snapshots again, since the origin has not applied the write. If it may
  // have, they are `doubted`, and will be revalidated. Gives whether there are any.
  bool Restore(bool doubted);
  // Durably erases what has been added since the last call, in all its variants.
  io::Task<Status> Erase();
  // Adds and durably erases every object whose key begins with `prefix`. A fetch of a key that is
  // idle now is not held up: it asks the origin after this call, so what it gets is current.
  io::Task<Status> ErasePrefix(std::string_view prefix);
  // Has the peers keep out what has been added so far, until Finish.
  io::Task<> BeginOnPeers();
  // Has the next run of the daemon keep out what has been added, should it begin soon.
  void NoteLostAnswer();
  // Lets the objects be stored again, here and on the peers. It may be called more than once.
  io::Task<> Finish();

  // These two are about the first key that was added.
  // The permit to store chunks while the write is open. Empty if they would replace those of an
  // object that a refusal is to bring back.
  std::optional<WritePermit> PermitForChunks() const;
  // After Finish, the permit to store what the write has left at the origin. Empty if another write
  // or a purge overlapped it.
  std::optional<WritePermit> TakePermitForResult() { return std::exchange(result_permit_, {}); }

 private:
  void BeginWrite(std::shared_ptr<KeyFence> fence);
  void EndWrites();

  ObjectStore& store_;
  const OriginId origin_;
  Peers* const peers_;
  std::vector<WritePermit> writes_;
  size_t erased_writes_ = 0;
  std::vector<std::pair<Snapshot, Budget::Lease>> snapshots_;  // Of the first writes.
  std::optional<bool> restores_doubted_;
  std::optional<WritePermit> result_permit_;
  std::vector<std::string> peer_keys_;
  std::optional<uint64_t> peer_write_;  // The number that the peers know this write by.
};

}  // namespace varve::cache
