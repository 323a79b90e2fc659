// Parsers for the values that only job files have.
#pragma once

#include <string_view>

#include "engine/base/status.h"
#include "engine/cli/values.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

using cli::Assign;

Result<double> ParsePercent(std::string_view text);
// "50MiB" or "50MiB/s".
Result<uint64_t> ParseBandwidth(std::string_view text);
Result<uint64_t> ParseSizeWithin(std::string_view text, uint64_t least, uint64_t most);

// fio's "4k/50:64k/30:1m/", in which sizes without a percentage share what is left.
Result<std::vector<SizeShare>> ParseSizeSplit(std::string_view text);
// The same of times, as in "30ms/98:500ms/2".
Result<std::vector<LatencyShare>> ParseLatencySplit(std::string_view text);
// "random" is 0, and "zipf:1.1" is 1.1.
Result<double> ParseDistribution(std::string_view text);
Status SetPattern(GeneratorOptions& options, std::string_view text);
// fio's names for checksums all mean that bodies are compared.
Result<bool> ParseVerify(std::string_view text);

}  // namespace varve::replay
