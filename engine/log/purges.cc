#include "engine/log/purges.h"

#include <algorithm>
#include <thread>

namespace varve::log {

std::vector<std::unique_lock<std::mutex>> Purges::LockAll() {
  std::vector<std::unique_lock<std::mutex>> locks;
  locks.reserve(stripes_.size());
  for (Stripe& stripe : stripes_) locks.emplace_back(stripe.mutex);
  return locks;
}

void Purges::Add(std::string prefix, Purge purge) {
  const auto locks = LockAll();
  purges_[std::move(prefix)] = purge;
  size_ = purges_.size();
}

// Every prefix of a key sorts at or before it, and is a prefix of all that sorts between them.
bool Purges::Covers(std::string_view key, uint64_t stamp) const {
  if (size_ == 0) return false;
  const size_t thread = std::hash<std::thread::id>()(std::this_thread::get_id());
  const std::lock_guard lock(stripes_[thread % stripes_.size()].mutex);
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
  const auto locks = LockAll();
  std::vector<std::string> expired;
  for (const auto& [prefix, purge] : purges_) {
    if (purge.generation <= oldest_generation) expired.push_back(prefix);
  }
  for (const std::string& prefix : expired) purges_.erase(prefix);
  size_ = purges_.size();
  return expired;
}

}  // namespace varve::log
