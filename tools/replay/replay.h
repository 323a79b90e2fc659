#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "engine/engine.h"
#include "tools/replay/group.h"
#include "tools/replay/origin/built_in_origin.h"

namespace varve::replay {

// One run of a plan, on the current thread's loop.
class Replay {
 public:
  // Both must outlive it. Setting `stop`, from any thread or a signal handler, ends the run early.
  Replay(const Plan& plan, std::atomic<bool>& stop) : plan_(plan), state_{.stop = stop} {}

  // Opens every trace, port and store, so that a fault in the last job shows before the first runs.
  Status Prepare(const index::PolicyOptions& policy);

  // With no jobs, serves the origin until it is stopped. Failed requests are in the results.
  io::Task<Status> Run();

  const std::vector<GroupResult>& results() const { return results_; }
  const BuiltInOrigin* origin() const { return origin_.get(); }

 private:
  Status PrepareServers(const index::PolicyOptions& policy);

  const Plan& plan_;
  RunState state_;
  std::unique_ptr<BuiltInOrigin> origin_;
  std::unique_ptr<Engine> engine_;
  std::vector<ReadyJob> jobs_;
  std::vector<GroupResult> results_;
};

}  // namespace varve::replay
