#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "daemon/cache/guess/scoreboard.h"
#include "daemon/cache/read/services.h"
#include "daemon/cache/request_context.h"

namespace varve::cache {

// Starts the runs that one reader of a ranged object is about to need, within a window that grows
// while the reader waits for the origin and shrinks while the origin waits for the reader. The
// runs of a long read are longer, since each is a billed request.
class ReadAhead {
 public:
  ReadAhead(const ReadServices& services, const RequestContext& context, std::shared_ptr<Fill> fill,
            Span chunks);

  // The reader has come to `chunk`.
  io::Task<> Advance(uint64_t chunk);
  // The reader has found that `chunk` is nowhere. It is fetched if memory allows.
  io::Task<> Demand(uint64_t chunk);

  void Widen();
  void Narrow();
  // The origin is throttling, so the window goes back to one run.
  void Collapse();

 private:
  io::Task<bool> IsAtHand(uint64_t chunk);
  // Fetches `first` with the missing chunks that follow it, and gives those that it started.
  io::Task<Span> StartRun(uint64_t first, uint64_t most_chunks, bool needed);

  const ReadServices& services_;
  const RequestContext& context_;
  const std::shared_ptr<Fill> fill_;
  OriginRecord* const origin_;      // Null for S3.
  const uint64_t run_chunks_;       // Of a run that the reader waits for.
  const uint64_t long_run_chunks_;  // Of a run that is started ahead.
  const uint64_t max_window_chunks_;
  // The window opens slowly, since the client may well leave early or the origin has throttled.
  bool is_cautious_ = true;
  std::optional<Scoreboard::Offer> offer_;  // Of a long read, until it has gone far.
  uint64_t window_chunks_;
  uint64_t first_chunk_;  // The window grows with the distance from here.
  Span unplanned_;
};

}  // namespace varve::cache
