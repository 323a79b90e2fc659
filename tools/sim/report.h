#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "tools/sim/experiment.h"
#include "tools/sim/workload/summary.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

enum class Output : uint8_t { kTable, kCsv, kJson };

std::string FormatOutcomes(std::span<const Outcome> outcomes, Output output);
std::string FormatSummary(const Workload& workload, const Summary& summary, Output output);

}  // namespace varve::sim
