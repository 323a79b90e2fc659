#include <fmt/core.h>
#include <gflags/gflags.h>

#include <array>

#include "engine/base/text.h"
#include "tools/sim/command.h"

namespace varve::sim {
namespace {

constexpr std::string_view kIntroduction =
    R"(varve-sim: what size of cache, and which policy, for this traffic?

Usage: varve-sim --trace=FILE [--policy=A,B] [--cache_size=SIZE,SHARE%] [FLAG...]

Examples:
  varve-sim --trace=day.csv.zst --summary
  varve-sim --trace=day.csv.zst --policy=fifo,s3fifo-tuned --cache_size=50GiB,10%
  varve-sim --trace=day.csv.zst --model=ideal --policy=lru,belady --sample=1% --curve=mrc.svg

--flagfile=FILE, --help and --version work as usual.
)";

struct HelpGroup {
  std::string_view title;
  std::string_view flags;
};

constexpr std::array<HelpGroup, 7> kHelpGroups = {{
    {"Trace",
     "trace trace_format trace_columns trace_object_size trace_block_size trace_writes trace_limit "
     "sample request_rate"},
    {"Runs", "model policy cache_size threads"},
    {"Output", "output summary curve curve_metric cache_latency remote_latency"},
    {"Flash model", "ram_size segment_size chunk_size record_overhead admit_share"},
    {"Flash wear, as for varved", "probation probation_share write_budget write_budget_window"},
    {"Tuning, as for varved",
     "small_share ghost_reach promote_hits relink_share burst_window size_aware"},
    {"Ideal model",
     "lru_ip_spec lru_refresh_time lru_update_on_read lru_update_on_write tinylfu_window"},
}};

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

std::string FlagHelp(const std::string& name) {
  constexpr size_t kTextColumns = 94;
  const gflags::CommandLineFlagInfo flag = gflags::GetCommandLineFlagInfoOrDie(name.c_str());
  std::string text = fmt::format("  --{}={}\n", name, flag.default_value);
  std::string rest = name == "policy" ? PolicyHelp() : flag.description;
  while (!rest.empty()) {
    const size_t end = rest.size() <= kTextColumns ? rest.size() : rest.rfind(' ', kTextColumns);
    text += fmt::format("      {}\n", rest.substr(0, end));
    rest.erase(0, end + 1);
  }
  return text;
}

}  // namespace

std::string HelpText() {
  std::string text(kIntroduction);
  for (const HelpGroup& group : kHelpGroups) {
    text += fmt::format("\n{}:\n", group.title);
    for (const std::string_view name : Split(group.flags, ' ')) text += FlagHelp(std::string(name));
  }
  return text;
}

}  // namespace varve::sim
