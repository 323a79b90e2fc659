#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "daemon/cache/guess/ledger.h"
#include "daemon/cache/guess/range_run.h"

namespace varve::cache {

// The runs of ranges on all workers. A run begins with a miss, and a filter spares most reads of
// other objects the lock. It holds a bounded number. Safe on any thread.
class RunTable {
 public:
  // A way of guessing that a run takes up at its start if such runs have paid, and otherwise once
  // it has shown by itself that it would have.
  struct Habit {
    bool is_on = false;
    bool was_offered = false;
    std::optional<Scoreboard::Offer> offer;  // Until it has been scored.
  };

  struct Entry {
    uint64_t version;  // Of the object.
    RangeRun run;
    int64_t touched_ms = 0;
    Habit takes_chunks;  // Its small reads fetch whole chunks.
    Habit is_bold;
    int losses = 0;  // Requests in a row that did not find what was fetched for them.
  };

  // What was fetched for a run that has ended is counted in `account`, which must outlive this.
  explicit RunTable(GuessAccount& account) : account_(account) {}

  // Calls `visit`, under a lock, with the run that takes `bytes`. If there is none, a miss begins
  // one, and `visit` is not called.
  template <typename Visit>
  void Follow(uint64_t version, Span bytes, bool is_miss, int64_t now_ms, Visit visit) {
    Shard& shard = shards_[version % shards_.size()];
    if (!is_miss && !shard.MayHave(version)) return;
    const std::lock_guard lock(shard.mutex);
    if (Entry* entry = Find(shard, version, bytes)) {
      entry->touched_ms = now_ms;
      visit(*entry);
    } else if (is_miss) {
      Add(shard, {version, RangeRun(bytes), now_ms});
    }
  }

  // Ends the runs that have been idle for a while. Call it periodically.
  void Expire(int64_t now_ms);

 private:
  static constexpr size_t kFilterWords = 64;
  // A version is random. Its lowest bits choose the shard.
  static size_t WordOf(uint64_t version) { return (version >> 16) % kFilterWords; }
  static uint64_t BitOf(uint64_t version) { return uint64_t{1} << (version >> 58); }

  struct alignas(64) Shard {
    bool MayHave(uint64_t version) const {
      return (filter[WordOf(version)].load(std::memory_order_relaxed) & BitOf(version)) != 0;
    }

    std::array<std::atomic<uint64_t>, kFilterWords> filter{};  // A bit for each entry's version.
    std::mutex mutex;
    std::vector<Entry> entries;
  };

  static Entry* Find(Shard& shard, uint64_t version, Span bytes);
  void Add(Shard& shard, const Entry& entry);

  GuessAccount& account_;
  std::array<Shard, 64> shards_;
};

}  // namespace varve::cache
