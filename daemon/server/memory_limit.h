// Applies the memory budget to the daemon's flags.
#pragma once

#include <cstdint>
#include <string>

#include "daemon/server/config.h"
#include "daemon/server/host.h"
#include "daemon/server/memory_budget.h"

namespace varve::server {

// A block device that is used whole has no size until it is opened, and counts as empty.
MemorySettings MemorySettingsOf(const Config& config);

// Lowers sizes in `config` as FitSizes says. Logs a warning if it does, and if they still do not
// fit.
void FitToMemory(Config& config, const MemoryLimit& limit);

// For the log: the budget, with drives of that capacity.
std::string DescribeMemoryBudget(const Config& config, uint64_t capacity_bytes);

}  // namespace varve::server
