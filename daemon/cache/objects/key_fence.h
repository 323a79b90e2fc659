#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "daemon/cache/objects/keys.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::cache {

using FencingToken = uint64_t;

// Keeps a slow fetch from storing a response that a write or a newer fetch has superseded.
//
//   1. A fetch takes a FencingToken before it contacts the origin. Tokens only increase.
//   2. BeginWrite and EndWrite each revoke every token issued so far.
//   3. Nothing is stored while a write is open, or with a token that is revoked, or with one that
//      is older than the token given to SetLatestVersion for that record.
//
// One fence covers every record of an object. It exists while a fetch, fill or write holds it;
// hits never do. Safe on any thread.
class KeyFence {
 public:
  explicit KeyFence(ObjectKey key);

  const ObjectKey& key() const { return key_; }

  FencingToken NewToken();
  bool IsSuperseded(FencingToken token, const std::string& record_key) const;

  // Gives a token with which the write itself may store chunks, until another begins or ends.
  FencingToken BeginWrite();
  void EndWrite();
  bool is_being_written() const;

 private:
  // The store acts under the lock, so that no token is revoked between a check and its Put.
  friend class ObjectStore;

  struct VersionStamp {
    FencingToken token = 0;
    uint64_t version = 0;
  };

  // These need the lock.
  bool MayStore(FencingToken token, const std::string& record_key) const;
  // A chunk is of use for as long as its version is the latest, whoever fetched it.
  bool MayStoreChunk(FencingToken token, const std::string& record_key, uint64_t version) const;
  void SetLatestVersion(FencingToken token, const std::string& record_key, uint64_t version);
  void RevokeAllTokens();

  const ObjectKey key_;

  mutable std::mutex mutex_;
  FencingToken last_token_ = 0;
  FencingToken min_valid_token_ = 0;            // Older tokens are revoked.
  std::map<std::string, VersionStamp> latest_;  // By record key.
  int open_writes_ = 0;
  int erasures_ = 0;  // Those that are not yet durable.
  io::Condition erased_;
  uint64_t marker_version_;  // For a new marker, so that all who store one now agree.
};

// The right to store records of one object, until the token is superseded.
struct WritePermit {
  std::shared_ptr<KeyFence> fence;
  FencingToken token = 0;
};

}  // namespace varve::cache
