#include "daemon/cache/guess/run_table.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace varve::cache {
namespace {

constexpr size_t kMaxRunsInShard = 128;
// A player that has filled its buffer pauses for some seconds between ranges.
constexpr int64_t kMostIdleMs = 30'000;

}  // namespace

void RunTable::Expire(int64_t now_ms) {
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    std::erase_if(shard.entries, [&](const Entry& entry) {
      const bool has_ended = std::abs(now_ms - entry.touched_ms) > kMostIdleMs;
      if (has_ended) account_.wasted_bytes.Add(entry.run.unread_bytes());
      return has_ended;
    });
    std::array<uint64_t, kFilterWords> filter{};
    for (const Entry& entry : shard.entries) filter[WordOf(entry.version)] |= BitOf(entry.version);
    std::ranges::copy(filter, shard.filter.begin());
  }
}

RunTable::Entry* RunTable::Find(Shard& shard, uint64_t version, Span bytes) {
  Entry* longest = nullptr;
  for (Entry& entry : shard.entries) {
    if (entry.version != version || !entry.run.Takes(bytes)) continue;
    if (longest == nullptr || entry.run.requests() > longest->run.requests()) longest = &entry;
  }
  return longest;
}

void RunTable::Add(Shard& shard, const Entry& entry) {
  shard.filter[WordOf(entry.version)] |= BitOf(entry.version);
  if (shard.entries.size() < kMaxRunsInShard) return shard.entries.push_back(entry);
  // Scattered reads each begin a run. They displace one another, and a real run only if it is idle.
  constexpr int64_t kHeadStartMs = 2'000;
  Entry& victim = *std::ranges::min_element(shard.entries, {}, [](const Entry& other) {
    return other.touched_ms + (other.run.requests() > 1 ? kHeadStartMs : 0);
  });
  account_.wasted_bytes.Add(std::exchange(victim, entry).run.unread_bytes());
}

}  // namespace varve::cache
