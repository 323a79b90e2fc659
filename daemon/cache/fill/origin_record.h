#pragma once

#include <atomic>
#include <cstdint>

namespace varve::cache {

// What a web origin has lately made of the requests that the cache added to its clients' own. Times
// are in milliseconds from 1970. Safe on any thread.
class OriginRecord {
 public:
  // Parallel ranges are not tried for ten minutes after they have failed.
  bool TakesParallelRanges(int64_t now_ms) const {
    return !IsWithin(ranges_failed_ms_, 600'000, now_ms);
  }
  void NoteRangesFailed(int64_t now_ms) { ranges_failed_ms_ = now_ms; }

  // Read-ahead may have used up a limit on the rate of requests or the number of connections.
  bool MayBeThrottledByReadAhead(int64_t now_ms) const {
    return IsWithin(read_ahead_ms_, 5'000, now_ms);
  }
  void NoteReadAhead(int64_t now_ms) { read_ahead_ms_ = now_ms; }

 private:
  static bool IsWithin(int64_t then_ms, int64_t span_ms, int64_t now_ms) {
    return then_ms != 0 && now_ms >= then_ms && now_ms - then_ms < span_ms;
  }

  std::atomic<int64_t> ranges_failed_ms_ = 0;
  std::atomic<int64_t> read_ahead_ms_ = 0;
};

}  // namespace varve::cache
