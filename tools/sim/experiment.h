#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "engine/base/status.h"
#include "index/policy_options.h"
#include "tools/sim/flash_model.h"
#include "tools/sim/ideal/ideal_model.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

enum class Model : uint8_t { kIdeal, kFlash };

// What all the runs of one command share.
struct Setup {
  Model model = Model::kFlash;
  FlashOptions flash;
  IdealOptions ideal;
  double reads_per_second = 0;  // 0 takes the trace's own times.
  double cache_latency = 1;
  double remote_latency = 100;
};

// Sizes and rates are those of the whole cache, also when the workload is a sample.
struct Run {
  uint64_t cache_bytes = 0;
  index::PolicyOptions policy;
};

struct Outcome {
  std::string policy;
  uint64_t cache_bytes = 0;
  uint64_t requests = 0;
  double miss_ratio = 0;
  double byte_miss_ratio = 0;
  uint64_t flash_write_bytes = 0;
  double cost = 0;
};

// The mean latency of a request, after Eytan et al., HotStorage 2020.
double Cost(const Setup& setup, double miss_ratio, bool reorders_on_hit);

// Why the run cannot be made, if it cannot.
Status CheckRun(const Workload& workload, const Setup& setup, const Run& run);

// Simulates one run, which must have passed CheckRun.
Outcome Simulate(const Workload& workload, const Setup& setup, const Run& run);

// The outcomes in the order of `runs`. Long work reports its progress on standard error.
std::vector<Outcome> SimulateAll(const Workload& workload, const Setup& setup,
                                 const std::vector<Run>& runs, unsigned threads);

}  // namespace varve::sim
