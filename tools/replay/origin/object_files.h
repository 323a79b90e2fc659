#pragma once

#include "engine/base/status.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

struct WrittenObjects {
  uint64_t objects = 0;
  uint64_t bytes = 0;
};

// Writes each object that the plan's jobs would ask for, as b/SIZE/KEY under its
// objects_directory. Any web server or bucket that serves them is then an origin to verify against.
Result<WrittenObjects> WriteObjectFiles(const Plan& plan);

}  // namespace varve::replay
