#pragma once

#include <memory>
#include <vector>

#include "engine/base/status.h"
#include "tools/replay/plan/plan.h"
#include "tools/replay/workload/request.h"

namespace varve::replay {

// The requests of one thread of a job, through all its passes. A RequestSeries may make several
// requests of each read.
class Workload {
 public:
  virtual ~Workload() = default;
  // False at the end, or if status() is a failure.
  virtual bool Next(Request& request) = 0;
  virtual Status status() const { return {}; }
};

using Workloads = std::vector<std::unique_ptr<Workload>>;

// One for each thread, which between them read the trace once a pass. `job` must outlive them.
Result<Workloads> OpenTraceWorkloads(const Job& job);
// One for each thread. Jobs of different names draw different requests from one seed.
// `job` must outlive them.
Workloads GenerateWorkloads(const Job& job);

inline Result<Workloads> OpenWorkloads(const Job& job) {
  if (job.trace.path.empty()) return GenerateWorkloads(job);
  return OpenTraceWorkloads(job);
}

}  // namespace varve::replay
