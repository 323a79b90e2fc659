// Parsers for the values of options. Each leaves its target alone on failure.
#pragma once

#include <initializer_list>
#include <optional>
#include <string_view>

#include "engine/base/status.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

template <typename Target, typename T>
Status Assign(Target& target, Result<T> parsed) {
  if (parsed.ok()) target = std::move(*parsed);
  return parsed.status();
}

// 1, true, yes and on, or their opposites.
Result<bool> ParseSwitch(std::string_view text);
Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most);
Result<double> ParseNumber(std::string_view text, double most);
Result<double> ParsePercent(std::string_view text);
// "50MiB" or "50MiB/s".
Result<uint64_t> ParseBandwidth(std::string_view text);
// The place of `text` among `names`, in any letter case.
Result<size_t> ParseChoice(std::string_view text, std::initializer_list<std::string_view> names);

// fio's "4k/50:64k/30:1m/", in which sizes without a percentage share what is left.
Result<std::vector<SizeShare>> ParseSizeSplit(std::string_view text);
// "random" is 0, and "zipf:1.1" is 1.1.
Result<double> ParseDistribution(std::string_view text);
Status SetPattern(GeneratorOptions& options, std::string_view text);
// fio's names for checksums all mean that bodies are compared.
Result<bool> ParseVerify(std::string_view text);

}  // namespace varve::replay
