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

// The runs of ranges on all workers. A run begins with a miss, so reads of warm objects find the
// table idle and take no lock. It holds a bounded number. Safe on any thread.
class RunTable {
 public:
  struct Entry {
    uint64_t version;  // Of the object.
    RangeRun run;
    int64_t touched_ms = 0;
    std::optional<Scoreboard::Offer> offer;  // The chance to be bold, until it has been scored.
    bool was_offered = false;
    bool is_bold = false;
    int losses = 0;  // Requests in a row that did not find what was fetched for them.
  };

  // What was fetched for a run that has ended is counted in `account`, which must outlive this.
  explicit RunTable(GuessAccount& account) : account_(account) {}

  // Calls `visit`, under a lock, with the run that takes `bytes`. If there is none, a miss begins
  // one, and `visit` is not called.
  template <typename Visit>
  void Follow(uint64_t version, Span bytes, bool is_miss, int64_t now_ms, Visit visit) {
    Shard& shard = shards_[version % shards_.size()];
    if (!is_miss && shard.is_empty.load(std::memory_order_relaxed)) return;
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
  struct alignas(64) Shard {
    std::atomic<bool> is_empty = true;
    std::mutex mutex;
    std::vector<Entry> entries;
  };

  static Entry* Find(Shard& shard, uint64_t version, Span bytes);
  void Add(Shard& shard, const Entry& entry);

  GuessAccount& account_;
  std::array<Shard, 64> shards_;
};

}  // namespace varve::cache
