#include "tools/replay/plan/command_line.h"

#include <fmt/core.h>
#include <gflags/gflags.h>

#include <array>
#include <deque>

#include "engine/base/text_file.h"
#include "tools/replay/plan/option_table.h"
#include "tools/replay/plan/planner.h"

namespace varve::replay {
namespace {

constexpr std::string_view kUsage =
    R"(Replays a trace or a generated workload against a cache, and verifies every body.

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

using FlagInfo = gflags::CommandLineFlagInfo;

std::vector<FlagInfo> PolicyFlags() {
  std::vector<FlagInfo> flags;
  gflags::GetAllFlags(&flags);
  std::erase_if(flags,
                [](const FlagInfo& flag) { return !flag.filename.ends_with("policy_flags.cc"); });
  return flags;
}

// The policy's options live in gflags, so a job file sets them there, unless a flag already has.
OutsideOptions PolicyOptions() {
  OutsideOptions options;
  for (const FlagInfo& flag : PolicyFlags()) options.names.push_back(flag.name);
  options.set = [](const std::string& name, const std::string& value) {
    gflags::SetCommandLineOptionWithMode(name.c_str(), value.c_str(), gflags::SET_FLAGS_DEFAULT);
    return Status();
  };
  return options;
}

bool IsFlag(const std::string& name) {
  FlagInfo ignored;
  return gflags::GetCommandLineFlagInfo(name.c_str(), &ignored);
}

template <typename T>
void RegisterFlag(const Option& option) {
  // gflags points at a flag's value and default for good.
  static auto* const values = new std::deque<std::array<T, 2>>();
  std::array<T, 2>& value = values->emplace_back();
  [[maybe_unused]] const gflags::FlagRegisterer flag(option.name, option.help, __FILE__, &value[0],
                                                     &value[1]);
}

void RegisterFlags() {
  for (const OptionGroup& group : OptionGroups()) {
    for (const Option& option : group.options) {
      if (IsFlag(option.name)) continue;
      *option.value == '\0' ? RegisterFlag<bool>(option) : RegisterFlag<std::string>(option);
    }
  }
}

// gflags would refuse these too, but without a suggestion.
Status CheckFlagNames(std::span<char* const> arguments, const OutsideOptions& outside) {
  for (const std::string_view argument : arguments) {
    if (argument == "--") break;
    if (!argument.starts_with("--")) continue;
    const std::string name = NormaliseOptionName(argument.substr(0, argument.find('=')));
    if (!IsFlag(name) && !(name.starts_with("no") && IsFlag(name.substr(2)))) {
      return UnknownOption(name, outside);
    }
  }
  return {};
}

std::vector<Setting> GivenFlags() {
  std::vector<Setting> given;
  for (const OptionGroup& group : OptionGroups()) {
    for (const Option& option : group.options) {
      const FlagInfo flag = gflags::GetCommandLineFlagInfoOrDie(option.name);
      if (!flag.is_default) given.push_back({flag.name, flag.current_value});
    }
  }
  return given;
}

std::string HelpEntry(std::string_view name, std::string_view value, std::string_view fallback,
                      std::string_view help) {
  const bool says_default = !value.empty() && !fallback.empty();
  return fmt::format("  --{}{}{}{}\n      {}\n", name, value.empty() ? "" : "=", value,
                     says_default ? fmt::format("  (default {})", fallback) : "", help);
}

}  // namespace

Result<Plan> PlanFromCommandLine(int argc, char** argv) {
  RegisterFlags();
  const OutsideOptions outside = PolicyOptions();
  if (Status known = CheckFlagNames({argv + 1, argv + argc}, outside); !known.ok()) return known;
  gflags::ParseCommandLineNonHelpFlags(&argc, &argv, true);
  std::vector<Section> sections;
  for (const char* path : std::span(argv + 1, argv + argc)) {
    const Result<std::string> text = ReadTextFile(path);
    if (!text.ok()) return text.status();
    const Result<std::vector<Section>> more = ParseJobFile(*text, path);
    if (!more.ok()) return more.status();
    // As in fio, the jobs of one file wait for those of the file before.
    const auto first = sections.insert(sections.end(), more->begin(), more->end());
    std::find_if_not(first, sections.end(), std::mem_fn(&Section::is_global))
        ->settings.push_back({.name = "stonewall"});
  }
  return MakePlan(sections, GivenFlags(), outside);
}

std::string HelpText() {
  std::string text(kUsage);
  for (const OptionGroup& group : OptionGroups()) {
    text += fmt::format("\n{}:\n", group.title);
    for (const Option& option : group.options) {
      FlagInfo shared{.description = option.help, .default_value = option.fallback};
      if (*option.help == '\0') gflags::GetCommandLineFlagInfo(option.name, &shared);
      text += HelpEntry(option.name, option.value, shared.default_value, shared.description);
    }
  }
  text += "\nPolicy of the engine in process:\n";
  for (const FlagInfo& flag : PolicyFlags()) {
    text += HelpEntry(flag.name, "VALUE", flag.default_value, flag.description);
  }
  return text + "\nOther:\n  --flagfile=FILE, --help, --version\n";
}

}  // namespace varve::replay
