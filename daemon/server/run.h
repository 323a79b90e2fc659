#pragma once

#include "daemon/server/config.h"
#include "engine/base/status.h"

namespace varve::server {

// Runs the daemon until it stops. Call it on the main thread, before any other starts. Whatever
// else can keep it from starting is tried before the engine opens, so that a failure changes
// nothing.
Status Run(Config config);

}  // namespace varve::server
