#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "tools/replay/workload/object.h"

namespace varve::replay {

// What a run has written, by which a stale read is known. Safe on any thread. It holds an entry
// for each object that was written or deleted, and costs nothing until there is one.
class Ledger {
 public:
  struct State {
    uint64_t version = 0;  // Of the last acknowledged write. No later read may see an older one.
    bool was_deleted = false;
  };

  State Find(const Object& object) const;

  // Writes of one object take turns, so that their versions are in the order that they took
  // effect. Gives nothing while another has the turn.
  std::optional<State> TryClaim(const Object& object, bool to_delete = false);
  // Ends the turn, with the version if a write was acknowledged.
  void Release(const Object& object, std::optional<uint64_t> written);

  // Greater than any that was given before, by this run or an earlier one.
  uint64_t NewVersion();

 private:
  struct Entry {
    State state;
    bool claimed = false;
  };

  mutable std::mutex mutex_;
  std::unordered_map<uint64_t, Entry> entries_;
  std::atomic<bool> in_use_ = false;
  uint64_t last_version_ = 0;
};

}  // namespace varve::replay
