#pragma once

#include <array>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

namespace varve::cache {

// Finds shared values by key for as long as somebody else holds them. Safe on any thread.
template <typename T>
class WeakTable {
 public:
  // Stores and gives what `choose` makes of the present value, which may be null. `choose` runs
  // under a lock of the table.
  template <typename Choose>
  std::shared_ptr<T> Update(const std::string& key, Choose choose) {
    Shard& shard = ShardOf(key);
    const std::lock_guard lock(shard.mutex);
    if (shard.entries.size() >= shard.sweep_at) {
      std::erase_if(shard.entries, [](const auto& entry) { return entry.second.expired(); });
      shard.sweep_at = 2 * shard.entries.size() + 8;
    }
    std::weak_ptr<T>& entry = shard.entries[key];
    std::shared_ptr<T> chosen = choose(entry.lock());
    entry = chosen;
    return chosen;
  }

  std::shared_ptr<T> Find(const std::string& key) {
    return Update(key, [](std::shared_ptr<T> present) { return present; });
  }

  // Looks at every entry.
  std::vector<std::shared_ptr<T>> WithPrefix(std::string_view prefix) const {
    std::vector<std::shared_ptr<T>> values;
    for (const Shard& shard : shards_) {
      const std::lock_guard lock(shard.mutex);
      for (const auto& [key, entry] : shard.entries) {
        if (!key.starts_with(prefix)) continue;
        if (std::shared_ptr<T> value = entry.lock()) values.push_back(std::move(value));
      }
    }
    return values;
  }

 private:
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    std::unordered_map<std::string, std::weak_ptr<T>> entries;
    size_t sweep_at = 0;  // The size at which expired entries are next removed.
  };

  Shard& ShardOf(const std::string& key) {
    return shards_[std::hash<std::string>()(key) % shards_.size()];
  }

  std::array<Shard, 64> shards_;
};

}  // namespace varve::cache
