#pragma once

#include <memory>

#include "engine/engine.h"
#include "tools/replay/target/target.h"

namespace varve::replay {

// Uses the engine as a read-through and write-through cache of an origin that costs nothing.
// Objects are cut into records of at most 1 MiB. The engine and ledger must outlive the target.
std::unique_ptr<Target> NewEngineTarget(Engine& engine, Ledger& ledger, bool verify);

}  // namespace varve::replay
