#pragma once

#include <atomic>
#include <memory>
#include <span>

#include "tools/replay/meters.h"
#include "tools/replay/worker.h"

namespace varve::replay {

// A job whose inputs have been opened.
struct ReadyJob {
  const Job* job = nullptr;
  std::unique_ptr<Target> target;
  Workloads workloads;
};

// What the groups of one run share.
struct RunState {
  Ledger ledger;
  Meters meters;
  std::atomic<bool>& stop;
  Duration status_interval{};
  io::Instant start;
};

// Runs jobs side by side, samples their progress, and shows it on standard error. `result` holds
// what was measured even after a failure.
io::Task<Status> RunGroup(std::span<ReadyJob> jobs, RunState& state, GroupResult& result);

}  // namespace varve::replay
