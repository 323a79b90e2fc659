#pragma once

#include <vector>

#include "engine/base/status.h"
#include "engine/engine.h"

namespace varve::server {

// Runs ValidateDrives, and names the flag that is at fault in a failure.
Result<std::vector<Status>> CheckDrives(const EngineOptions& options);

// Puts the right flag in front of a failure that starts with a drive's path.
Status BlameDriveFlag(const EngineOptions& options, const Status& failure);

}  // namespace varve::server
