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

  void BeginRun() { ++open_runs_; }
  void EndRun(int64_t now_ms) {
    run_ended_ms_ = now_ms;
    --open_runs_;
  }
  // Whether a run may have held a connection when the origin got a request sent at `asked_ms`. An
  // origin takes a moment to notice that a connection was closed.
  bool HadOpenRunsSince(int64_t asked_ms) const {
    return open_runs_ > 0 || run_ended_ms_ > asked_ms - 100;
  }

  // A client's request was turned away while the cache held connections of its own.
  bool IsCrowded(int64_t now_ms) const { return IsWithin(crowded_ms_, 10'000, now_ms); }
  void NoteCrowded(int64_t now_ms) { crowded_ms_ = now_ms; }

  // Some origins answer 403, or hang up, when a client has too many connections. A refusal that
  // stands when it is asked again shows that this one does not, which is believed for an hour.
  bool MayRefuseExtraConnections(int64_t now_ms) const {
    return !IsWithin(refusal_stood_ms_, 3'600'000, now_ms);
  }
  void NoteRefusalStood(int64_t now_ms) { refusal_stood_ms_ = now_ms; }

 private:
  static bool IsWithin(int64_t then_ms, int64_t span_ms, int64_t now_ms) {
    return then_ms != 0 && now_ms >= then_ms && now_ms - then_ms < span_ms;
  }

  std::atomic<int64_t> ranges_failed_ms_ = 0;
  std::atomic<int64_t> read_ahead_ms_ = 0;
  std::atomic<int> open_runs_ = 0;
  std::atomic<int64_t> run_ended_ms_ = 0;
  std::atomic<int64_t> crowded_ms_ = 0;
  std::atomic<int64_t> refusal_stood_ms_ = 0;
};

}  // namespace varve::cache
