#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "engine/base/units.h"
#include "engine/log/drive_layout.h"

namespace varve::log {

// The index holds no keys, so purged records stay where they are, and whoever reads one checks it
// against this list. The store's thread changes the list; any thread may read it.
//
// The list is bounded, yet no purge is refused: when it is full, neighbouring prefixes are merged
// into the prefix that they have in common, which purges more than was asked.
class Purges {
 public:
  struct Limits {
    size_t prefixes = 65'536;
    size_t prefix_bytes = 16 * kMiB;  // Of all prefixes together.
    size_t shares = 8;
  };

  // The keys that a purge is for: those under a prefix, or those outside the drive's share.
  using Scope = std::variant<std::string, KeyShare>;

  struct Purge {
    uint64_t stamp = 0;       // Records with a lower stamp are purged.
    uint64_t generation = 0;  // All purged records are in earlier generations than this.
  };

  // A change to the list, for the checkpoint to repeat.
  struct Change {
    Scope scope;
    std::optional<Purge> purge;  // Empty if it was removed.
  };
  using Changes = std::vector<Change>;

  void SetLimits(const Limits& limits) { limits_ = limits; }

  // Adds a purge that is newer than all others, and keeps the list within its limits.
  Changes Add(Scope scope, Purge purge);
  // Adds a purge from the checkpoint, as it is.
  void Restore(Scope scope, Purge purge);
  // Forgets the purges whose records have all been reclaimed.
  Changes Expire(uint64_t oldest_generation);

  bool Covers(std::string_view key, uint64_t stamp) const;

  size_t size() const { return size_; }
  size_t prefix_count() const { return prefix_count_; }

 private:
  // A reader takes its thread's lock and a writer all of them, so hits share none.
  struct alignas(64) Stripe {
    std::mutex mutex;
  };
  using Prefixes = std::map<std::string, Purge, std::less<>>;

  std::vector<std::unique_lock<std::mutex>> LockAll();
  bool PrefixCovers(std::string_view key, uint64_t stamp) const;

  // The remaining methods need all the locks.
  void Insert(Scope scope, Purge purge);
  Prefixes::iterator Remove(Prefixes::iterator prefix, Changes& changes);
  // Replaces the purges under `prefix` by one that covers them and `purge`.
  void Absorb(const std::string& prefix, Purge purge, Changes& changes);
  void MergeClosestPrefixes(Changes& changes);
  void WidenOldestShare(Changes& changes);
  void PublishSize();

  Limits limits_;
  std::atomic<size_t> size_ = 0;
  std::atomic<size_t> prefix_count_ = 0;
  mutable std::array<Stripe, 16> stripes_;
  Prefixes prefixes_;
  size_t prefix_bytes_ = 0;
  std::map<KeyShare, Purge> shares_;
  uint64_t first_expiry_ = UINT64_MAX;  // No purge has a lower generation.
};

}  // namespace varve::log
