#pragma once

#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/command_line.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

// The start of --help, and the flags that follow it.
std::string_view Usage();
std::vector<cli::FlagGroup> FlagGroups();

// Reads the job files that the operands name, and sets the policy flags.
Result<Plan> PlanFromCommandLine(const cli::CommandLine& line);

}  // namespace varve::replay
