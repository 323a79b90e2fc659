#pragma once

#include <cstdint>
#include <span>

#include "tools/plot/chart.h"
#include "tools/sim/experiment.h"

namespace varve::sim {

enum class Metric : uint8_t { kMissRatio, kByteMissRatio, kFlashWriteBytes, kCost };

// The metric against cache size, one line for each policy. A policy's outcomes must be adjacent.
plot::Chart Curves(std::span<const Outcome> outcomes, Metric metric);

}  // namespace varve::sim
