#include "tools/replay/replay.h"

#include <unistd.h>

#include <algorithm>

#include "daemon/admin/guard.h"
#include "engine/io/timer.h"
#include "tools/replay/plan/values.h"
#include "tools/replay/target/engine_target.h"
#include "tools/replay/target/http_target.h"

namespace varve::replay {

Status Replay::Prepare(const index::PolicyOptions& policy) {
  for (const Job& job : plan_.jobs) {
    ReadyJob& ready = jobs_.emplace_back(ReadyJob{&job});
    Status status = Assign(ready.workloads, OpenWorkloads(job));
    if (status.ok() && !job.in_process)
      status = Assign(ready.target, NewHttpTarget(job, state_.ledger));
    if (!status.ok()) return status;
  }
  if (const std::string& path = plan_.run.admin_token_file; !path.empty()) {
    const Status read = Assign(state_.meters.admin_token, admin::ReadToken(path));
    if (!read.ok()) return read.In("admin_token_file");
  }
  if (plan_.run.parse_only) return {};
  if (Status prepared = PrepareServers(policy); !prepared.ok()) return prepared;
  for (ReadyJob& ready : jobs_) {
    if (ready.job->in_process)
      ready.target = NewEngineTarget(*engine_, state_.ledger, ready.job->verify);
  }
  state_.status_interval =
      plan_.run.status_interval.value_or(std::chrono::seconds(isatty(STDERR_FILENO)));
  return {};
}

Status Replay::PrepareServers(const index::PolicyOptions& policy) {
  const RunOptions& run = plan_.run;
  Status status;
  if (run.admin)
    status = Assign(state_.meters.admin, Remote::Resolve(*run.admin, "", HttpOptions().timeout));
  if (status.ok() && !run.origin.listen.empty())
    status = Assign(origin_, BuiltInOrigin::Start(run.origin));
  if (status.ok() &&
      std::any_of(plan_.jobs.begin(), plan_.jobs.end(), std::mem_fn(&Job::in_process))) {
    status = Assign(engine_, Engine::Open({.directory = run.store.directory,
                                           .cache_bytes = run.store.cache_bytes,
                                           .segment_bytes = run.store.segment_bytes,
                                           .ram_bytes = run.store.ram_bytes,
                                           // Or the first jobs would measure the RAM tier alone.
                                           .load_wait = std::chrono::hours(1),
                                           .policy = policy}));
  }
  if (origin_ != nullptr) state_.meters.origin = &origin_->counters();
  state_.meters.engine = engine_.get();
  return status;
}

io::Task<Status> Replay::Run() {
  while (jobs_.empty() && !state_.stop) co_await io::Sleep(std::chrono::milliseconds(50));
  state_.start = io::Loop::Current().now();
  for (auto first = jobs_.begin(); first != jobs_.end() && !state_.stop;) {
    const auto end = std::find_if(first + 1, jobs_.end(),
                                  [](const ReadyJob& ready) { return ready.job->stonewall; });
    const std::span<ReadyJob> group(first, end);
    Status status = co_await RunGroup(group, state_, results_.emplace_back());
    if (!status.ok()) co_return status;
    first = end;
  }
  co_return engine_ == nullptr ? Status() : engine_->Close();
}

}  // namespace varve::replay
