#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "engine/base/status.h"
#include "tools/replay/plan/job_file.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

// Options of the run that another library defines and keeps, as it does the engine's policy.
struct OutsideOptions {
  std::vector<std::string> names;
  std::function<Status(const std::string& name, const std::string& value)> set;
};

// A job takes the defaults, then the [global] sections above it, then its own, then the flags.
// With no sections, the flags alone make a job.
Result<Plan> MakePlan(std::span<const Section> sections, std::span<const Setting> flags,
                      const OutsideOptions& outside = {});

}  // namespace varve::replay
