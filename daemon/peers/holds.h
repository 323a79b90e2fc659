#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "daemon/cache/write/invalidation.h"
#include "engine/io/timer.h"

namespace varve::peers {

// The keys that stay out of this node's cache while other nodes write them. A hold that is not
// renewed ends by itself, since its node may have died. It is used on one thread.
class Holds {
 public:
  using Id = std::pair<uint64_t, uint64_t>;  // The sender's id and its write's id.

  Holds(cache::ObjectStore& store, cache::OriginId origin, Duration lease)
      : store_(store), origin_(origin), lease_(lease) {}

  // Begins, widens or renews a hold. What is stored already is the caller's to erase.
  void Add(Id id, const std::string& key);
  void Release(Id id);
  size_t size() const { return holds_.size(); }

 private:
  struct Hold {
    std::optional<cache::Invalidation> invalidation;
    std::set<std::string> keys;
    io::Instant end;
  };

  void Expire();

  cache::ObjectStore& store_;
  const cache::OriginId origin_;
  const Duration lease_;
  std::map<Id, Hold> holds_;
  io::Timer expiry_{[this] { Expire(); }};
};

}  // namespace varve::peers
