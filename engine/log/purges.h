#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace varve::log {

// The index holds no keys, so the records under an erased prefix stay where they are. Whoever
// reads one checks it against this list, which is for any thread.
class Purges {
 public:
  static constexpr size_t kMaxPrefixes = 65'536;

  struct Purge {
    uint64_t stamp = 0;       // Records with a lower stamp are purged.
    uint64_t generation = 0;  // All purged records are in earlier generations than this.
  };

  void Add(std::string prefix, Purge purge);
  bool Covers(std::string_view key, uint64_t stamp) const;

  // Forgets the purges whose records have all been reclaimed, and returns their prefixes.
  std::vector<std::string> Expire(uint64_t oldest_generation);

  size_t size() const { return size_; }

 private:
  // A reader takes its thread's lock and a writer all of them, so hits share none.
  struct alignas(64) Stripe {
    std::mutex mutex;
  };
  std::vector<std::unique_lock<std::mutex>> LockAll();

  std::atomic<size_t> size_ = 0;
  mutable std::array<Stripe, 16> stripes_;
  std::map<std::string, Purge, std::less<>> purges_;
};

}  // namespace varve::log
