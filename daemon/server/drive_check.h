#pragma once

#include <vector>

#include "engine/base/status.h"
#include "engine/engine.h"

namespace varve::server {

// Looks for what would make Engine::Open refuse a drive. It makes, writes and locks no folder, so
// a daemon may be serving from them. Success lists the faults of drives that the cache would go on
// without.
Result<std::vector<Status>> CheckDrives(const EngineOptions& options);

// Puts the right flag in front of a failure that starts with a drive's path.
Status BlameDriveFlag(const EngineOptions& options, const Status& failure);

}  // namespace varve::server
