#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "tools/plot/chart.h"
#include "tools/sim/experiment.h"
#include "tools/sim/workload/summary.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

enum class Output : uint8_t { kTable, kCsv, kJson };

std::string FormatOutcomes(std::span<const Outcome> outcomes, Output output);
std::string FormatSummary(const Workload& workload, const Summary& summary, Output output);

enum class Metric : uint8_t { kMissRatio, kByteMissRatio, kFlashWriteBytes, kCost };

// The metric against cache size, one line for each policy. A policy's outcomes must be adjacent.
plot::Chart Curves(std::span<const Outcome> outcomes, Metric metric);

}  // namespace varve::sim
