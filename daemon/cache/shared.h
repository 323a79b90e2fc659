// The insides of Cache and Handler, for the rest of this folder.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <set>
#include <string>
#include <string_view>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/objects/keys.h"
#include "daemon/cache/options.h"
#include "daemon/cache/rules/freshness.h"
#include "daemon/cache/write/peers.h"
#include "daemon/origin/origin.h"
#include "engine/base/clock.h"
#include "engine/base/counter.h"
#include "engine/engine.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::cache {

// Leaves room for what Keys adds for a chunk or a refresh.
inline constexpr size_t kMaxRecordKeyBytes = kMaxKeyBytes - 32;
// What a response may always hold of a body while it sends, however short memory is.
inline constexpr uint64_t kSliceBytes = 128 * kKiB;

// As in Stats.
struct Counters {
  Counter hits, misses, partial_hits, revalidations, passes, writes;
  Counter hit_bytes, miss_bytes, collapsed, stale_served, not_modified, uncacheable, purges;
  Counter changed_objects, resumed_fills, unbuffered_reads, aborted_responses;
};

// The options, fitted to the engine and to each other.
struct Limits {
  Limits(const Options& options, const Engine& engine);

  uint64_t chunk_bytes;
  uint64_t read_ahead_bytes;
  uint64_t run_bytes;  // One request to the origin: whole chunks, a twelfth of the read-ahead.
  uint64_t fill_bytes;
  uint64_t fill_ahead_bytes;  // Of fill_bytes, for chunks that no reader needs yet.
  uint64_t sending_bytes;     // For responses that hold more than a slice.
  // A body that can only be fetched from its start is fetched to its end for a client that wanted
  // a part, if it is no larger than this.
  uint64_t whole_fetch_bytes;
};

// Remembers roughly which keys last gave a response that waiting requests could not use, so that
// the next ones do not wait for each other.
class HitForMiss {
 public:
  bool Has(std::string_view key) const;
  void Set(std::string_view key, bool unshared);

 private:
  std::array<std::atomic<size_t>, 4096> hashes_{};
};

struct Shared {
  Shared(Engine& store, const Clock& time, std::string_view origin_id, const Options& options);

  bool is_short_of_memory() const { return sending.used_bytes() > limits.sending_bytes; }
  int64_t NowMs() const;
  Freshness FreshnessOf(std::string_view key) const { return {freshness, key}; }

  Engine& engine;
  const Clock& clock;
  const int64_t started_ms = NowMs();
  const FreshnessOptions freshness;
  const Limits limits;
  const Keys keys;
  Budget filling;
  Budget sending;
  KeyTable table;
  HitForMiss unshared;
  Counters counters;
  Siblings* siblings = nullptr;
};

struct Worker {
  Shared& shared;
  origin::Origin& origin;
  io::TaskGroup background;
  std::string scratch_key;            // Never in use across a wait.
  std::set<io::Timer*> grace_timers;  // Of the fences that outlast their writes.
};

}  // namespace varve::cache
