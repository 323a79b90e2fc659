#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_set>

#include "engine/base/counter.h"
#include "engine/log/keyed_hasher.h"
#include "engine/ram/ram_tier.h"
#include "engine/store/store.h"
#include "engine/types.h"

namespace varve::drives {

// A cache in RAM alone, which stands in for a store that is loading or could not be loaded. Its
// reads are for any thread; its changes come one at a time.
class Standby {
 public:
  Standby(uint64_t ram_bytes, const log::Secret& secret) : hasher_(secret), ram_(ram_bytes) {}

  std::optional<Value> GetFromRam(std::string_view key, const GetOptions& options);
  io::Task<std::optional<Value>> Get(std::string_view key, GetOptions options);
  bool Contains(std::string_view key);

  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body);
  void Erase(std::string_view key);

  // Replays into `store` every change that was made here, and empties the standby. Returns false if
  // there were too many changes to remember.
  bool HandOver(store::Store& store);
  // Stops remembering changes. Call it when no store is going to take over.
  void StopTrackingChanges();
  void ResizeRamTier(uint64_t bytes) { ram_.SetBudget(bytes); }
  void RemoveByPrefix(std::string_view prefix) { ram_.RemoveByPrefix(prefix); }

  void AddTo(EngineStats& stats) const;

 private:
  const log::KeyedHasher hasher_;
  ram::RamTier ram_;

  std::optional<std::unordered_set<std::string>> changed_{std::in_place};
  Counter hits_;
  Counter misses_;
};

}  // namespace varve::drives
