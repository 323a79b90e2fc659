#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/sighting.h"

namespace varve::cache {

// Tells whether one page of a listing shows that a key is absent. It keeps only hashes.
class ListedKeys {
 public:
  ListedKeys(const KeySpan& span, const std::vector<Sighting>& present);

  // `key` must lie in the span.
  bool Lacks(std::string_view key) const;
  size_t size_bytes() const { return hashes_.size() * sizeof(size_t); }

 private:
  std::vector<size_t> hashes_;  // Of the keys and skipped prefixes, sorted.
  std::string delimiters_;      // The characters that skipped prefixes end with.
};

// The keys of a span, decoded, from `first` up to but not including `end`.
struct KeyInterval {
  explicit KeyInterval(const KeySpan& span);
  // `key` is percent-encoded.
  bool Has(std::string_view key) const;

  std::string first;
  std::string end;
};

// Remembers recent listings, so that a hit can tell whether one has shown its object to be gone.
// The store cannot find the keys that a listing lacks, since its index holds no keys.
//
// Pages are filed under the folder of their prefix. A hit looks at the folders above its key, and
// takes a lock only for one that was listed after the object was validated. Each thread
// remembers its last answers until the next page, so a hot object takes none. Safe on any thread.
class ListingMemory {
 public:
  // When pages take more than `max_bytes`, all are forgotten, and Lacks is then true for every
  // object under their folders that was validated before.
  explicit ListingMemory(size_t max_bytes) : max_bytes_(max_bytes) {}

  void Add(OriginId origin, const KeySpan& span, std::shared_ptr<const ListedKeys> keys,
           int64_t now_ms);

  // Whether a listing from `since_ms` or later has lacked the object. It allocates nothing.
  bool Lacks(const ObjectKey& key, int64_t since_ms) const;

 private:
  struct Page {
    std::string end;
    int64_t seen_ms = 0;
    std::shared_ptr<const ListedKeys> keys;
  };
  // Pages that do not overlap, by their first key. A newer one cuts the older ones back.
  using Pages = std::map<std::string, Page, std::less<>>;
  // A page that skips prefixes must not hide one that lists what is under them, so each kind has
  // its own map.
  using Folder = std::array<Pages, 2>;

  struct alignas(64) Shard {
    std::atomic<int64_t> newest_ms = INT64_MIN;
    mutable std::mutex mutex;
    int64_t forgotten_ms = INT64_MIN;
    std::map<std::string, Folder, std::less<>> folders;  // By their ObjectKey::record.
  };

  static void Insert(Pages& pages, const KeyInterval& interval, Page page);
  size_t ShardOf(std::string_view folder) const {
    return std::hash<std::string_view>()(folder) % shards_.size();
  }
  void ForgetAll();
  bool SearchPages(const ObjectKey& key, int64_t since_ms) const;

  const size_t max_bytes_;
  // Changes with each page, to a number that no ListingMemory has had. It is 0 before the first.
  std::atomic<uint64_t> version_ = 0;
  std::atomic<size_t> added_bytes_ = 0;
  std::array<Shard, 1024> shards_;
};

}  // namespace varve::cache
