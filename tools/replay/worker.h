#pragma once

#include <atomic>
#include <memory>
#include <thread>
#include <unordered_set>

#include "engine/io/loop.h"
#include "tools/replay/report/results.h"
#include "tools/replay/target/target.h"
#include "tools/replay/workload/random.h"
#include "tools/replay/workload/request_series.h"

namespace varve::replay {

// One thread of a job: `depth` coroutines that take requests from its workload in turn. Each
// makes all the requests of a read, unless they share reads. All that the worker is given by
// reference must outlive it.
class Worker {
 public:
  // The worker ends early when `stop` is set, and sets it on a failure that should end the run.
  Worker(const Job& job, uint64_t number, std::unique_ptr<Workload> workload, const Target& target,
         Ledger& ledger, std::atomic<bool>& stop);

  void Start(io::Instant start);

  // Both are for any thread.
  bool done() const { return done_; }
  void AddProgressTo(Progress& progress) const;

  // Waits for the end. Fails only if the workload could not be read; see the tally for requests.
  Status Join();
  const Tally& tally() const { return tally_; }

 private:
  io::Task<> RunAll();
  io::Task<> RunSession();
  // False at the end. An open-loop request comes with the time when it is due.
  bool Take(RequestSeries& series, Request& request, io::Instant now,
            std::optional<io::Instant>& due);
  // Whether it reads what a round is still writing.
  bool MustWait(const Request& request) const;
  io::Task<Outcome> WriteInTurn(Session& session, const Request& request);
  void Record(const Request& request, const Outcome& outcome, io::Instant began, io::Instant ended);
  void RecordFailure(const Request& request, const Status& failure);

  const Job& job_;
  const uint64_t number_;
  std::unique_ptr<Workload> workload_;
  const Target& target_;
  Ledger& ledger_;
  std::atomic<bool>& stop_;

  io::Instant start_;
  io::Instant counted_from_;
  io::Instant deadline_ = io::Instant::max();
  Random gaps_;
  Random series_seeds_;
  RequestSeries shared_series_;
  std::unordered_multiset<uint64_t> unwritten_keys_;  // Of a round's writes, taken and not ended.
  double due_seconds_ = 0;  // Of the next request at a fixed rate, from the start.
  uint64_t taken_ = 0;
  std::optional<Duration> cpu_time_before_;
  Tally tally_;
  Status status_;

  std::atomic<uint64_t> requests_ = 0;
  std::atomic<uint64_t> bytes_ = 0;
  std::atomic<uint64_t> hits_ = 0;
  std::atomic<uint64_t> misses_ = 0;
  std::atomic<uint64_t> errors_ = 0;
  std::atomic<bool> done_ = false;
  std::jthread thread_;
};

}  // namespace varve::replay
