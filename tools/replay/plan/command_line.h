#pragma once

#include <string>

#include "engine/base/status.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

// Makes each option a gflags flag, parses the command line, and reads the job files that it
// names. Call it once.
Result<Plan> PlanFromCommandLine(int argc, char** argv);

std::string HelpText();

}  // namespace varve::replay
