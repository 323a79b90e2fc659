#include "tools/sim/runs.h"

#include <algorithm>
#include <cmath>

#include "engine/policy_flags/policy_flags.h"

namespace varve::sim {
namespace {

constexpr int kCurveSizes = 13;

// Spaces sizes on a log scale, from 1% of the footprint, or the model's minimum, to all of it.
std::vector<uint64_t> CurveSizes(const Command& command, const Workload& workload) {
  const double least = command.setup.model == Model::kFlash ? kMinFlashCacheBytes : 1;
  const auto footprint = static_cast<double>(workload.footprint_bytes());
  const double first = std::max(footprint / 100, std::ceil(least / workload.sample_rate()) + 1);
  const double last = std::max(footprint, 2 * first);
  std::vector<uint64_t> sizes(kCurveSizes);
  for (int at = 0; at < kCurveSizes; ++at) {
    sizes[at] = first * std::pow(last / first, at / (kCurveSizes - 1.0));
  }
  return sizes;
}

}  // namespace

Result<Run> PlanRun(const Command& command, const std::string& policy, uint64_t cache_bytes) {
  // The flags mean the same under every name, and only the daemon's names pass its check.
  Result<index::PolicyOptions> options =
      PolicyOptionsFromFlags(cache_bytes, command.ram_size.Of(cache_bytes), "fifo");
  if (!options.ok()) return options.status();
  options->name = policy;
  const bool about_flash = options->probation_in_ram ||
                           options->write_budget_bytes_per_second > 0 ||
                           command.setup.flash.admit_share < 1;
  if (about_flash && command.setup.model == Model::kIdeal) {
    return Status::InvalidArgument(
        "--probation=ram, --write_budget and --admit_share need --model=flash");
  }
  return Run{cache_bytes, *options};
}

Result<std::vector<Run>> PlanRuns(const Command& command, const Workload& workload) {
  std::vector<uint64_t> sizes;
  if (command.cache_sizes.empty()) sizes = CurveSizes(command, workload);
  for (const Amount& size : command.cache_sizes)
    sizes.push_back(size.Of(workload.footprint_bytes()));
  std::vector<Run> runs;
  for (const std::string& policy : command.policies) {
    for (const uint64_t cache_bytes : sizes) {
      const Result<Run> run = PlanRun(command, policy, cache_bytes);
      if (!run.ok()) return run.status();
      if (Status fit = CheckRun(workload, command.setup, *run); !fit.ok()) return fit;
      runs.push_back(*run);
    }
  }
  return runs;
}

}  // namespace varve::sim
