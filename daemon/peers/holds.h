#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "daemon/cache/cache.h"
#include "engine/io/timer.h"

namespace varve::peers {

// The keys that stay out of this node's cache while other nodes write them. A hold that is not
// renewed ends by itself, since its node may have died. It is used on one thread.
class Holds {
 public:
  using Id = std::pair<uint64_t, uint64_t>;  // The sender's id and its write's id.

  Holds(cache::Cache& cache, Duration lease);
  ~Holds();

  // Begins, widens or renews a hold. What is stored already is the caller's to erase.
  void Add(Id id, const std::string& key);
  void Release(Id id);
  size_t size() const { return holds_.size(); }

 private:
  struct Hold {
    std::unique_ptr<cache::Fence> fence;
    std::set<std::string> keys;
    io::Instant end;
  };

  void Expire();

  cache::Cache& cache_;
  const Duration lease_;
  std::map<Id, Hold> holds_;
  io::Timer expiry_{[this] { Expire(); }};
};

}  // namespace varve::peers
