// Order among the fetches, writes and purges of one key. The engine applies Put and Erase as they
// come, so this is where a fetch that was overtaken is kept from storing what it got.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "engine/engine.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::cache {

class Fill;
class KeyTable;
class SharedFetch;

// Exists while a fetch, fill or write of its key holds it; hits never do. It covers every record of
// the object: variants, heads and chunks. Safe on any thread.
class KeyState {
 public:
  // A fetch's place in line, taken before the origin is asked.
  using FencingToken = uint64_t;
  enum class Stored : uint8_t { kYes, kDropped, kOvertaken };

  KeyState(KeyTable& table, Engine& engine, std::string key);
  ~KeyState();

  const std::string& key() const { return key_; }

  FencingToken NewToken();

  // From the first to the second nothing is stored, and no earlier token stores afterwards.
  void BeginWrite();
  void EndWrite();
  bool is_being_written() const;

  // Says that `version` is the origin's latest word on a record, unless a later token has
  // spoken. Erases `obsolete`, and ends when no erasure for this key is still on its way to
  // the disk: only then may a client see that version.
  io::Task<> Claim(FencingToken token, const std::string& record_key, uint64_t version,
                   std::vector<std::string> obsolete);

  // Puts `key`, unless a write or a later claim of `record_key` has overtaken the token.
  Stored Put(FencingToken token, const std::string& record_key, std::string_view key,
             std::string_view meta, std::string_view body);

  // The same for a chunk, which is of use for as long as its version is the latest.
  Stored PutChunk(FencingToken token, const std::string& record_key, uint64_t version,
                  uint64_t chunk, std::string_view body);

  // Stores a marker and gives its version, which all who ask at about the same time agree on.
  uint64_t PutMarker(FencingToken token, const std::string& marker_key, std::string_view names);

  // The fetch of that record that others may join: `offered`, if there was none.
  std::shared_ptr<SharedFetch> JoinOrLead(const std::string& record_key,
                                          const std::shared_ptr<SharedFetch>& offered);
  // Makes `fetch` the one to join for the record that it turned out to fill, unless overtaken.
  void Reopen(FencingToken token, const std::string& record_key,
              const std::shared_ptr<SharedFetch>& fetch);
  void Withdraw(const SharedFetch& fetch);

  // The fill of that version: `offered`, if there was none.
  std::shared_ptr<Fill> ShareFill(uint64_t version, const std::shared_ptr<Fill>& offered);

  // Durably forgets a version that has proved out of date or incomplete, if it is still stored.
  io::Task<> Retire(std::string record_key, uint64_t version);

 private:
  struct Word {
    FencingToken token = 0;
    uint64_t version = 0;
  };

  bool IsOvertaken(FencingToken token, const std::string& record_key) const;
  void OvertakeAll();

  KeyTable& table_;
  Engine& engine_;
  const std::string key_;

  mutable std::mutex mutex_;
  FencingToken last_ticket_ = 0;
  FencingToken floor_ = 0;              // Tickets below it store nothing,
  std::map<std::string, Word> claims_;  // nor those below a record's claim.
  int writes_ = 0;
  int erasures_ = 0;
  io::Condition erased_;
  uint64_t marker_version_;
  std::map<std::string, std::weak_ptr<SharedFetch>> fetches_;
  std::map<uint64_t, std::weak_ptr<Fill>> fills_;
};

// Safe on any thread. It must outlive the states that it hands out.
class KeyTable {
 public:
  explicit KeyTable(Engine& engine) : engine_(engine) {}

  std::shared_ptr<KeyState> Acquire(std::string_view key);
  std::vector<std::string> KeysWithPrefix(std::string_view prefix) const;
  size_t size() const;

 private:
  friend class KeyState;
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    std::unordered_map<std::string, std::weak_ptr<KeyState>> states;
  };

  Shard& ShardOf(std::string_view key);
  void Release(const std::string& key);

  Engine& engine_;
  std::array<Shard, 64> shards_;
};

}  // namespace varve::cache
