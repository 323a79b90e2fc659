#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "daemon/origin/hedge/latency_window.h"
#include "daemon/origin/hedge/rules.h"
#include "engine/io/driver.h"

namespace varve::origin {

// Decides when a read is sent a second time. It does no I/O and reads no clock. All workers share
// one, so that sparse traffic still adds up to an estimate and a budget. It takes no lock.
//
// The budget starts empty and each read adds its share, so hedges never exceed that share.
class HedgePolicy {
 public:
  // How long the origin may still count a hedge or a cancelled copy against its limits.
  static constexpr Duration kAftermath = std::chrono::seconds(3);

  // `budget` is the most hedges for each read.
  explicit HedgePolicy(double budget);

  // Each read that may be hedged calls BeginRead, MarkLate once if it outlasts Delay, and EndRead.
  void BeginRead();
  void MarkLate() { ++late_reads_; }
  void EndRead(bool was_late);
  void AddLatency(Duration to_first_byte) { latencies_.Add(to_first_byte); }

  // How long a read may wait for its first byte before it is late. Empty while too few are known.
  std::optional<Duration> Delay() const;

  // Whether a late read may be hedged now. If so the budget is charged, and EndHedge must follow.
  bool TryBeginHedge(io::Instant now);
  void EndHedge(HedgeOutcome outcome, io::Instant now);

  // Stops hedging for half a minute, or for `retry_after` up to ten minutes.
  void NoteThrottling(io::Instant now, Duration retry_after = {});
  // Stops hedging for ten minutes, since a hedge seems to have caused a refusal.
  void NoteHarm(io::Instant now);
  // Whether a hedge may have counted against the origin's limits at any time from `since` on.
  bool HasHedgedSince(io::Instant since) const;

 private:
  bool AreManyLate() const;
  bool TryCharge();
  void NoteLoss(int weight, io::Instant now);

  // Credit is counted in millionths of a hedge.
  const int64_t credit_per_read_;
  const int64_t max_credit_;
  std::atomic<int64_t> credit_ = 0;

  LatencyWindow latencies_;
  std::atomic<int64_t> open_reads_ = 0;
  std::atomic<int64_t> late_reads_ = 0;
  std::atomic<int64_t> open_hedges_ = 0;
  std::atomic<int64_t> loss_weight_ = 0;  // Of the hedges that have lost since one won.
  std::atomic<io::Instant> paused_until_{io::Instant::min()};
  std::atomic<io::Instant> aftermath_until_{io::Instant::min()};
};

}  // namespace varve::origin
