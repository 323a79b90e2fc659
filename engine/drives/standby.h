#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "engine/base/counter.h"
#include "engine/log/keyed_hasher.h"
#include "engine/ram/ram_tier.h"
#include "engine/store/store.h"
#include "engine/types.h"

namespace varve::drives {

// A cache in RAM alone, which stands in for a store that is loading or could not be loaded. It is
// thread-safe, but nothing may be put once a handover has begun. Get reads within the call.
class Standby {
 public:
  Standby(uint64_t ram_bytes, const log::Secret& secret) : hasher_(secret), ram_(ram_bytes) {}

  std::optional<Value> GetFromRam(std::string_view key, const GetOptions& options);
  io::Task<std::optional<Value>> Get(std::string_view key, GetOptions options);
  bool Contains(std::string_view key);

  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
           Residence residence);
  void Erase(std::string_view key);

  // Moves every value into `store`.
  void HandOver(store::Store& store);
  // Moves one value, or waits for the thread that is moving it.
  void HandOver(std::string_view key, store::Store& store) { Move(hasher_.HashOf(key), store); }
  void ResizeRamTier(uint64_t bytes) { ram_.SetBudget(bytes); }
  void RemoveByPrefix(std::string_view prefix) { ram_.RemoveByPrefix(prefix); }

  void AddTo(EngineStats& stats) const;

 private:
  void Move(index::Hash hash, store::Store& store);

  const log::KeyedHasher hasher_;
  ram::RamTier ram_;

  Counter hits_;
  Counter misses_;
};

}  // namespace varve::drives
