// From a command to the runs that it asks for. Both functions read the policy flags.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/sim/command.h"

namespace varve::sim {

Result<Run> PlanRun(const Command& command, const std::string& policy, uint64_t cache_bytes);

// Every size for each policy in turn, checked against the workload.
Result<std::vector<Run>> PlanRuns(const Command& command, const Workload& workload);

}  // namespace varve::sim
