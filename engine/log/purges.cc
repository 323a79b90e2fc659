#include "engine/log/purges.h"

#include <algorithm>
#include <mutex>

namespace varve::log {

void Purges::Add(std::string prefix, Purge purge) {
  const std::lock_guard lock(mutex_);
  purges_[std::move(prefix)] = purge;
  size_ = purges_.size();
}

// Every prefix of a key sorts at or before it, and is a prefix of all that sorts between them.
bool Purges::Voids(std::string_view key, uint64_t stamp) const {
  if (size_ == 0) return false;
  const std::shared_lock lock(mutex_);
  for (auto at = purges_.upper_bound(key); at != purges_.begin();) {
    const auto& [prefix, purge] = *--at;
    if (!key.starts_with(prefix)) {
      const auto differs = std::mismatch(key.begin(), key.end(), prefix.begin(), prefix.end());
      at = purges_.upper_bound(std::string_view(key.begin(), differs.first));
    } else if (stamp < purge.stamp) {
      return true;
    }
  }
  return false;
}

std::vector<std::string> Purges::Expire(uint64_t oldest_generation) {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> expired;
  for (const auto& [prefix, purge] : purges_) {
    if (purge.generation <= oldest_generation) expired.push_back(prefix);
  }
  for (const std::string& prefix : expired) purges_.erase(prefix);
  size_ = purges_.size();
  return expired;
}

}  // namespace varve::log
