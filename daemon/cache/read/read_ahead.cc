#include "daemon/cache/read/read_ahead.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/fill/chunk_downloader.h"

namespace varve::cache {

ReadAhead::ReadAhead(Worker& worker, const RequestContext& context, std::shared_ptr<Fill> fill,
                     Span chunks)
    : worker_(worker),
      context_(context),
      fill_(std::move(fill)),
      run_chunks_(
          std::max<uint64_t>(worker.shared.limits.run_bytes / fill_->object().head.chunk_bytes, 1)),
      max_window_chunks_(std::max(
          worker.shared.limits.read_ahead_bytes / fill_->object().head.chunk_bytes, run_chunks_)),
      window_chunks_(run_chunks_),
      first_chunk_(chunks.begin),
      unplanned_(chunks) {}

void ReadAhead::Widen() {
  window_chunks_ = std::min(window_chunks_ + run_chunks_, max_window_chunks_);
}

void ReadAhead::Narrow() { window_chunks_ = std::max(window_chunks_ - 1, run_chunks_); }

io::Task<> ReadAhead::Advance(uint64_t chunk) {
  unplanned_.begin = std::max(unplanned_.begin, chunk);
  // Many clients ask for "bytes=N-" and leave early, so the window has to be earned as well.
  const uint64_t window = std::min(window_chunks_, 2 * (run_chunks_ + chunk - first_chunk_));
  // A run waits until all of it fits the window, so that requests stay large.
  while (!unplanned_.empty() &&
         std::min(unplanned_.begin + run_chunks_, unplanned_.end) <= chunk + window) {
    const uint64_t next = unplanned_.begin;
    const bool at_hand = co_await IsAtHand(next);
    if (!at_hand) {
      const Span run = co_await StartRun(next, /*needed=*/next == chunk);
      if (run.empty() && !fill_->Has(next)) break;
      unplanned_.begin = run.end;
    }
    unplanned_.begin = std::max(unplanned_.begin, next + 1);
  }
}

io::Task<> ReadAhead::Demand(uint64_t chunk) { co_await StartRun(chunk, /*needed=*/true); }

io::Task<bool> ReadAhead::IsAtHand(uint64_t chunk) {
  if (fill_->Has(chunk)) co_return true;
  Engine& engine = worker_.shared.engine;
  const std::string key = Keys::Chunk(fill_->object().record_key, chunk);
  if (!engine.Contains(key)) co_return false;
  const GetOptions peek{.range = {0, 0}, .count_hit = false};
  const std::optional<Value> value = co_await engine.Get(key, peek);
  co_return value && value->meta == EncodeChunkMeta(fill_->object().head.version);
}

io::Task<Span> ReadAhead::StartRun(uint64_t first, bool needed) {
  Span run = {first, first + 1};
  while (run.end < std::min(first + run_chunks_, unplanned_.end)) {
    const bool at_hand = co_await IsAtHand(run.end);
    if (at_hand) break;
    ++run.end;
  }
  run = fill_->Reserve(run, needed);
  if (!run.empty()) {
    ChunkDownloader::Start(
        worker_, fill_, run,
        std::make_unique<OriginStream>(worker_, context_.OriginRequest(), fill_->object()));
  }
  co_return run;
}

}  // namespace varve::cache
