#include "daemon/cache/shared.h"

#include <algorithm>
#include <chrono>

namespace varve::cache {

Limits::Limits(const Options& options, const Engine& engine)
    : chunk_bytes(std::min(std::max(options.chunk_bytes, kMinChunkBytes), engine.max_body_bytes())),
      read_ahead_bytes(std::max(options.read_ahead_bytes, chunk_bytes)),
      run_bytes(std::max(RoundDown(read_ahead_bytes / 12, chunk_bytes), chunk_bytes)),
      fill_bytes(options.fill_buffer_bytes),
      fill_ahead_bytes(fill_bytes / 4),
      sending_bytes(fill_bytes / 4),
      whole_fetch_bytes(std::min(engine.Stats().capacity_bytes / 4, kGiB)) {}

bool HitForMiss::Has(std::string_view key) const {
  const size_t hash = std::hash<std::string_view>()(key);
  return hashes_[hash % hashes_.size()].load(std::memory_order_relaxed) == hash;
}

void HitForMiss::Set(std::string_view key, bool unshared) {
  if (Has(key) == unshared) return;
  const size_t hash = std::hash<std::string_view>()(key);
  hashes_[hash % hashes_.size()].store(unshared ? hash : 0, std::memory_order_relaxed);
}

Shared::Shared(Engine& store, const Clock& time, std::string_view origin_id, const Options& options)
    : engine(store),
      clock(time),
      freshness(options.freshness),
      limits(options, store),
      keys(origin_id),
      table(store) {}

int64_t Shared::NowMs() const {
  return std::chrono::duration_cast<std::chrono::milliseconds>(clock.Now().time_since_epoch())
      .count();
}

}  // namespace varve::cache
