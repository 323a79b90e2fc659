#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/sighting.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::cache {

using FencingToken = uint64_t;

// Keeps a slow fetch from storing a response that a write or a newer fetch has superseded.
//
//   1. A fetch takes a FencingToken before it contacts the origin. Tokens only increase.
//   2. BeginWrite and EndWrite each revoke every token issued so far.
//   3. Nothing is stored with a token that is revoked, or with one that is older than the token
//      given to SetLatestVersion for that record.
//   4. While a write is open, only its own token may store, and only chunks, which no reader can
//      reach without their meta.
//   5. When two answers show different versions, NoteSighting revokes the token of the earlier
//   request.
//
// One fence covers every record of an object. It exists while a fetch, fill or write holds it;
// hits never do. Safe on any thread.
class KeyFence {
 public:
  explicit KeyFence(ObjectKey key);

  const ObjectKey& key() const { return key_; }

  FencingToken NewToken();
  bool IsSuperseded(FencingToken token, const std::string& record_key) const;
  // Whether the token is valid, and no other version has been found for the record since.
  bool IsLatestVersion(FencingToken token, const std::string& record_key, uint64_t version) const;

  // Records what the request with this token was shown.
  void NoteSighting(FencingToken token, const Sighting& sighting);
  // Records the tag of a response that was stored earlier. False if any answer has shown another.
  bool ConfirmTag(FencingToken token, const std::optional<std::string>& tag);

  FencingToken BeginWrite();
  // If no other write overlapped, it gives a token with which to
  // store what the write has left at the origin.
  std::optional<FencingToken> EndWrite();
  bool is_being_written() const;

 private:
  // The store acts under the lock, so that no token is revoked between a check and its Put.
  friend class ObjectStore;

  struct VersionStamp {
    FencingToken token = 0;
    uint64_t version = 0;
  };

  struct TagStamp {
    FencingToken token = 0;
    std::string tag;
    bool absent = false;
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
  std::map<std::string, TagStamp> tags_;        // The latest, by Sighting::Scope.
  bool saw_untagged_answer_ = false;
  int open_writes_ = 0;
  bool writes_overlap_ = false;  // Since there was last no open write.
  int erasures_ = 0;             // Those that are not yet durable.
  io::Condition erased_;
  uint64_t marker_version_;  // For a new marker, so that all who store one now agree.
};

// The right to store records of one object, until the token is superseded.
struct WritePermit {
  std::shared_ptr<KeyFence> fence;
  FencingToken token = 0;
};

}  // namespace varve::cache
