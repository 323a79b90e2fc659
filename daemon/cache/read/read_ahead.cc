#include "daemon/cache/read/read_ahead.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/read/guesser.h"

namespace varve::cache {
namespace {

uint64_t ChunksIn(uint64_t bytes, const Fill& fill) {
  return std::max<uint64_t>(bytes / fill.object().part_bytes(), 1);
}

bool IsOpenEnded(const RequestContext& context) {
  return context.headers().Find("Range").value_or("").ends_with('-');
}

}  // namespace

ReadAhead::ReadAhead(const ReadServices& services, const RequestContext& context,
                     std::shared_ptr<Fill> fill, Span chunks)
    : services_(services),
      context_(context),
      fill_(std::move(fill)),
      origin_(context.traits.s3 ? nullptr
                                : &services.fetcher.RecordOf(fill_->permit().fence->key())),
      run_chunks_(ChunksIn(services.store.limits().run_bytes, *fill_)),
      long_run_chunks_(std::clamp(chunks.size() / 5, run_chunks_,
                                  ChunksIn(services.store.limits().longest_run_bytes, *fill_))),
      max_window_chunks_(
          std::max(ChunksIn(services.store.limits().read_ahead_bytes, *fill_), long_run_chunks_)),
      window_chunks_(run_chunks_),
      first_chunk_(chunks.begin),
      unplanned_(chunks) {
  // Players ask for "bytes=N-" and leave early.
  if (IsOpenEnded(context)) return;
  is_cautious_ = false;
  if (chunks.size() > max_window_chunks_ / 4) {
    const Guesser::LongRead read = services.guesser.BeginLongRead(fill_->permit().fence->key());
    is_cautious_ = !read.is_likely_to_go_far;
    offer_ = read.offer;
  }
  if (!is_cautious_) window_chunks_ = std::max(run_chunks_, max_window_chunks_ / 2);
}

void ReadAhead::Widen() {
  const uint64_t step = is_cautious_ ? run_chunks_ : max_window_chunks_ / 4 + 1;
  window_chunks_ = std::min(window_chunks_ + step, max_window_chunks_);
}

void ReadAhead::Narrow() { window_chunks_ = std::max(window_chunks_ - 1, run_chunks_); }

void ReadAhead::Collapse() {
  is_cautious_ = true;
  window_chunks_ = run_chunks_;
  unplanned_.begin = first_chunk_ = 0;
}

io::Task<> ReadAhead::Advance(uint64_t chunk) {
  // After a collapse, the runs that failed are planned anew.
  if (unplanned_.begin == 0) first_chunk_ = chunk;
  unplanned_.begin = std::max(unplanned_.begin, chunk);
  if (offer_ && (chunk + 1 == unplanned_.end || chunk - first_chunk_ >= 2 * max_window_chunks_))
    services_.guesser.NoteWentFar(*std::exchange(offer_, std::nullopt));
  if (const std::optional<uint64_t> stream_end = fill_->EndOfStreamThatFeeds(chunk)) {
    // S3 is first asked for one run, and the next ones need not wait for its body.
    const bool is_first_run = origin_ == nullptr && *stream_end <= chunk + run_chunks_;
    if (!is_first_run || is_cautious_) co_return;
    unplanned_.begin = std::max(unplanned_.begin, *stream_end);
  }
  if (origin_ != nullptr && !origin_->TakesParallelRanges(services_.store.NowMs()) &&
      !fill_->is_streaming()) {
    window_chunks_ = run_chunks_;
  }
  const uint64_t read_chunks = chunk - first_chunk_;
  const uint64_t window =
      is_cautious_ ? std::min(window_chunks_, 2 * (run_chunks_ + read_chunks)) : window_chunks_;
  const uint64_t run_chunks = std::clamp(window / 3, run_chunks_, long_run_chunks_);
  // A run waits until all of it fits the window, so that requests stay large.
  while (!unplanned_.empty() &&
         std::min(unplanned_.begin + run_chunks, unplanned_.end) <= chunk + window) {
    const uint64_t next = unplanned_.begin;
    const bool at_hand = co_await IsAtHand(next);
    if (!at_hand) {
      const Span run = co_await StartRun(next, next == chunk ? run_chunks_ : run_chunks,
                                         /*needed=*/next == chunk);
      if (run.empty() && !fill_->Has(next)) break;
      unplanned_.begin = run.end;
    }
    unplanned_.begin = std::max(unplanned_.begin, next + 1);
  }
}

io::Task<> ReadAhead::Demand(uint64_t chunk) {
  co_await StartRun(chunk, run_chunks_, /*needed=*/true);
}

io::Task<bool> ReadAhead::IsAtHand(uint64_t chunk) {
  if (fill_->Has(chunk)) co_return true;
  co_return co_await services_.store.HasChunk(fill_->object(), chunk);
}

io::Task<Span> ReadAhead::StartRun(uint64_t first, uint64_t most_chunks, bool needed) {
  uint64_t end = std::min(first + most_chunks, unplanned_.end);
  // A chunk is stored whole only if one run brings all its blocks.
  const Object& parts = fill_->object();
  const uint64_t boundary = RoundDown(end, parts.meta.chunk_bytes / parts.part_bytes());
  if (end < unplanned_.end && boundary > first) end = boundary;
  Span run = {first, first + 1};
  while (run.end < end) {
    const bool at_hand = co_await IsAtHand(run.end);
    if (at_hand) break;
    ++run.end;
  }
  const Fill::Run reserved =
      fill_->Reserve(run, needed ? Fill::Urgency::kNeeded : Fill::Urgency::kAhead);
  if (reserved.chunks.empty()) co_return reserved.chunks;
  if (origin_ != nullptr && !needed) origin_->NoteReadAhead(services_.store.NowMs());
  auto source = std::make_shared<OriginStream>(context_.upstream().origin, context_.OriginRequest(),
                                               fill_->object(), services_.counters,
                                               OriginStream::Form::kStrictRange);
  services_.fetcher.Start({fill_, reserved, std::move(source), origin_});
  co_return reserved.chunks;
}

}  // namespace varve::cache
