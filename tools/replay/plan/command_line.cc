#include "tools/replay/plan/command_line.h"

#include <algorithm>

#include "engine/base/text_file.h"
#include "engine/cli/defined_flags.h"
#include "tools/replay/plan/option_table.h"
#include "tools/replay/plan/planner.h"
#include "tools/trace/flags.h"

namespace varve::replay {
namespace {

constexpr std::string_view kUsage =
    R"(varve-replay: sends a trace or a generated workload to a cache, and verifies every body.

Usage: varve-replay [JOB_FILE]... [--OPTION=VALUE]...

Examples:
  varve-replay --trace=web.csv.zst --url=http://127.0.0.1:8080 --origin_listen=9000 \
      --admin=http://127.0.0.1:8081
  varve-replay --url=http://127.0.0.1:8080 --origin_listen=9000 --iodepth=32 --size=1g \
      --bssplit=4k/70:64k/30 --random_distribution=zipf:1.1 --time_based --runtime=30s
  varve-replay --origin_listen=9000

Each option is a flag, and a line of a job file; flags win. The exit status is 1 after a wrong body
or a failed request, and 2 for bad input.
)";

std::vector<cli::Flag> PolicyFlags() { return cli::FlagsDefinedIn("policy_flags.cc"); }

OutsideOptions PolicyOptions() {
  OutsideOptions options;
  for (const cli::Flag& flag : PolicyFlags()) options.names.push_back(flag.name);
  options.set = [](const std::string& name, const std::string& value) {
    return cli::SetDefinedFlag({name, value});
  };
  return options;
}

cli::Flag AsFlag(const Option& option) {
  for (const cli::Flag& flag : trace::Flags()) {
    if (flag.name == option.name) return flag;
  }
  const bool is_switch = *option.value == '\0';
  return {option.name, option.value, is_switch ? "" : option.fallback, option.help};
}

}  // namespace

std::string_view Usage() { return kUsage; }

std::vector<cli::FlagGroup> FlagGroups() {
  std::vector<cli::FlagGroup> groups;
  for (const OptionGroup& group : OptionGroups()) {
    groups.push_back({std::string(group.title)});
    for (const Option& option : group.options) groups.back().flags.push_back(AsFlag(option));
  }
  groups.push_back({"Policy of the engine in process", PolicyFlags()});
  return groups;
}

Result<Plan> PlanFromCommandLine(const cli::CommandLine& line) {
  std::vector<Section> sections;
  for (const std::string& path : line.operands) {
    const Result<std::string> text = ReadTextFile(path);
    if (!text.ok()) return text.status();
    const Result<std::vector<Section>> more = ParseJobFile(*text, path);
    if (!more.ok()) return more.status();
    // As in fio, the jobs of one file wait for those of the file before.
    const auto first = sections.insert(sections.end(), more->begin(), more->end());
    std::find_if_not(first, sections.end(), std::mem_fn(&Section::is_global))
        ->settings.push_back({.name = "stonewall"});
  }
  return MakePlan(sections, line.settings, PolicyOptions());
}

}  // namespace varve::replay
