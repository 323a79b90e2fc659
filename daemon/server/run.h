#pragma once

#include <vector>

#include "daemon/server/config.h"
#include "engine/base/status.h"
#include "engine/engine.h"

namespace varve::server {

// Runs the daemon until it stops. Call it on the main thread, before any other starts. Whatever
// else can keep it from starting is tried before the engine opens, so that a failure changes
// nothing.
Status Run(Config config);

// Runs ValidateDrives, and names the flag that is at fault in a failure.
Result<std::vector<Status>> CheckDrives(const EngineOptions& options);

// Puts --extra_drives in front of a failure whose path() is one of those, and otherwise
// --cache_dir.
Status BlameDriveFlag(const EngineOptions& options, const Status& failure);

}  // namespace varve::server
