#include <fmt/core.h>

#include "engine/base/text.h"
#include "engine/cli/defined_flags.h"
#include "tools/sim/command.h"
#include "tools/trace/flags.h"

namespace varve::sim {
namespace {

constexpr std::string_view kIntroduction =
    R"(varve-sim: what size of cache, and which policy, for this traffic?

Usage: varve-sim --trace=FILE [--policy=A,B] [--cache_size=SIZE,SHARE%] [FLAG...]

Examples:
  varve-sim --trace=day.csv.zst --summary
  varve-sim --trace=day.csv.zst --policy=fifo,s3fifo-tuned --cache_size=50GiB,10%
  varve-sim --trace=day.csv.zst --model=ideal --policy=lru,belady --sample=1% --curve=mrc.svg
)";

std::string PolicyHelp() {
  std::string text = "A list of policies, or all. In both models:";
  for (const std::string_view name : index::PolicyNames()) text += fmt::format(" {},", name);
  text.back() = '.';
  text += " In the ideal model also:";
  for (const std::string_view name : IdealPolicyNames()) {
    if (index::FindFault({.name = std::string(name)})) text += fmt::format(" {},", name);
  }
  return text + " and qd-NAME, which is any of them behind quick demotion.";
}

std::vector<cli::Flag> Named(std::string_view names) {
  std::vector<cli::Flag> flags;
  for (const std::string_view name : Split(names, ' ')) {
    flags.push_back(cli::DefinedFlag(name));
    if (name == "policy") flags.back().help = PolicyHelp();
  }
  return flags;
}

}  // namespace

std::string_view Usage() { return kIntroduction; }

std::vector<cli::FlagGroup> FlagGroups() {
  return {
      {"Trace", trace::Flags()},
      {"Runs", Named("model policy cache_size sample request_rate threads")},
      {"Output", Named("output summary curve curve_metric cache_latency remote_latency")},
      {"Flash model",
       Named("ram_size segment_size chunk_size block_size record_overhead admit_share")},
      {"Flash wear, as for varved",
       Named("probation probation_share write_budget write_budget_window")},
      {"Tuning, as for varved",
       Named("small_share ghost_reach promote_hits relink_share burst_window size_aware")},
      {"Ideal model",
       Named("lru_ip_spec lru_refresh_time lru_update_on_read lru_update_on_write tinylfu_window")},
  };
}

}  // namespace varve::sim
