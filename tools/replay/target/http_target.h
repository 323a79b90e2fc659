#pragma once

#include <memory>

#include "tools/replay/plan/plan.h"
#include "tools/replay/target/target.h"

namespace varve::replay {

// Both arguments must outlive the target.
Result<std::unique_ptr<Target>> NewHttpTarget(const Job& job, const Ledger& ledger);

}  // namespace varve::replay
