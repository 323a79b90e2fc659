#include "index/policy_options.h"

#include <limits>

#include "index/rules.h"

namespace varve::index {
namespace {

// False for a NaN too.
bool Within(std::optional<double> value, double least, double most) {
  return !value || (*value >= least && *value <= most);
}

std::string UnknownPolicy() {
  std::string fault = "unknown policy; the known ones are";
  for (const std::string_view name : PolicyNames()) fault.append(" ").append(name).append(",");
  fault.pop_back();
  return fault;
}

}  // namespace

std::optional<std::string> FindFault(const PolicyOptions& options) {
  constexpr double kHuge = std::numeric_limits<double>::max();
  if (!RulesFor(options)) return UnknownPolicy();
  if (options.probation_in_ram && options.ram_bytes == 0) {
    return "probation in RAM needs a RAM tier, but ram_size is 0";
  }
  if (!Within(options.probation_share, 0.01, 1)) return "probation_share must be from 1% to 100%";
  if (!Within(options.write_budget_bytes_per_second, 0, kHuge)) {
    return "write_budget must be a finite rate, and not negative";
  }
  if (!Within(options.write_budget_window_seconds, 1, kHuge)) {
    return "write_budget_window must be at least 1s";
  }
  if (!Within(options.small_share, 0, 0.9)) return "small_share must be from 0% to 90%";
  if (!Within(options.ghost_reach, 0, 10)) return "ghost_reach must be from 0% to 1000%";
  if (!Within(options.promote_hits, 1, 3)) return "promote_hits must be 1, 2 or 3";
  if (!Within(options.relink_share, 0, 1)) return "relink_share must be from 0% to 100%";
  if (!Within(options.burst_window, 0, 0.5)) return "burst_window must be from 0% to 50%";
  return std::nullopt;
}

}  // namespace varve::index
