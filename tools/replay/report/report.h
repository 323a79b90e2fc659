#pragma once

#include <span>
#include <string>

#include "engine/base/status.h"
#include "tools/replay/report/results.h"

namespace varve::replay {

std::string TextReport(std::span<const GroupResult> groups);
std::string JsonReport(std::span<const GroupResult> groups, bool interrupted);

// throughput.svg, miss_ratio.svg and latency.svg.
Status DrawPlots(std::span<const GroupResult> groups, const std::string& directory);

// One line on what happened between two moments.
std::string StatusLine(const Progress& before, const Progress& now);

}  // namespace varve::replay
