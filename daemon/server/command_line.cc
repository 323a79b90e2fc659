#include "daemon/server/command_line.h"

#include <fmt/core.h>
#include <gflags/gflags.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "daemon/server/flag_file.h"
#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::server {
namespace {

using FlagInfo = gflags::CommandLineFlagInfo;

constexpr int kMaxFlagFileDepth = 8;

constexpr std::string_view kUsage =
    R"(varved: an edge cache in front of object storage or any HTTP server.

Usage: varved --origin=URL --cache_dir=FOLDER --cache_size=SIZE [FLAG...]

Example:
  varved --origin=https://files.example.com --cache_dir=/var/cache/varve --cache_size=100GiB
  curl -i http://127.0.0.1:8080/index.html

Sizes are written like 4096, 512MiB, 2TB or 10g, and durations like 0, 250ms, 90s or 5m.

General:
  --flagfile=FILE
      Reads flags from a file, one a line.
  --check_config
      Checks the flags and the files that they name, changes nothing, and exits.
  --help, --version
)";

struct FlagGroup {
  std::string_view file;
  std::string_view title;
};

constexpr auto kFlagGroups = std::to_array<FlagGroup>({
    {"origin_flags.cc", "Origin"},
    {"storage_flags.cc", "Storage"},
    {"listener_flags.cc", "Listeners and limits"},
    {"admin_flags.cc", "Admin token and access log"},
    {"cache_flags.cc", "Caching"},
    {"policy_flags.cc", "Eviction"},
    {"s3_flags.cc", "S3"},
    {"peer_flags.cc", "Several machines"},
});

std::vector<FlagInfo> OwnFlags() {
  std::vector<FlagInfo> flags;
  gflags::GetAllFlags(&flags);
  std::erase_if(flags, [](const FlagInfo& flag) { return !flag.filename.ends_with("_flags.cc"); });
  return flags;
}

// varved's own flags and glog's, but not those that only gflags' parser would act on.
std::optional<FlagInfo> FindFlag(const std::string& name) {
  FlagInfo flag;
  if (!gflags::GetCommandLineFlagInfo(name.c_str(), &flag)) return std::nullopt;
  const std::string_view file =
      std::string_view{flag.filename}.substr(flag.filename.rfind('/') + 1);
  if (file.starts_with("gflags") && name != "flagfile") return std::nullopt;
  return flag;
}

size_t EditDistance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

Status UnknownFlag(const std::string& name) {
  std::string hint = "see --help";
  size_t best = 3;
  for (const FlagInfo& flag : OwnFlags()) {
    const size_t distance = EditDistance(name, flag.name);
    if (distance < best) hint = "did you mean --" + flag.name + "?";
    best = std::min(best, distance);
  }
  return Status::InvalidArgument("unknown flag " + Quote("--" + name) + "; " + hint);
}

Status ApplyFlagFile(const std::string& path, int depth);

Status ApplyFlag(FlagSetting setting, int depth) {
  std::optional<FlagInfo> flag = FindFlag(setting.name);
  if (!flag && !setting.value && setting.name.starts_with("no")) {
    flag = FindFlag(setting.name.substr(2));
    if (flag && flag->type != "bool") flag.reset();
    setting.value = "false";
  }
  if (!flag) return UnknownFlag(setting.name);
  if (!setting.value && flag->type != "bool") {
    return Status::InvalidArgument("--" + flag->name + " needs a value");
  }
  const std::string value = setting.value.value_or("true");
  if (flag->name == "flagfile") return ApplyFlagFile(value, depth + 1);
  if (!gflags::SetCommandLineOption(flag->name.c_str(), value.c_str()).empty()) return {};
  return Status::InvalidArgument(fmt::format("--{}: {} is not {}", flag->name, Quote(value),
                                             flag->type == "bool" ? "true or false" : "a number"));
}

Status ApplyFlagFile(const std::string& path, int depth) {
  if (depth > kMaxFlagFileDepth) return Status::InvalidArgument("flag files include each other");
  const Result<std::string> text = ReadTextFile(path);
  if (!text.ok()) return text.status().In("--flagfile");
  const Result<std::vector<FlagSetting>> settings = ParseFlagFile(*text);
  if (!settings.ok()) return settings.status().In(path);
  for (const FlagSetting& setting : *settings) {
    const Status applied = ApplyFlag(setting, depth);
    if (!applied.ok()) return applied.In(fmt::format("{}: line {}", path, setting.line));
  }
  return {};
}

std::string Wrapped(std::string_view text) {
  constexpr size_t kColumns = 100;
  std::string lines;
  size_t column = kColumns;
  for (const std::string_view word : Split(text, ' ')) {
    if (column + word.size() >= kColumns) {
      lines += "\n     ";
      column = 5;
    }
    lines.append(" ").append(word);
    column += word.size() + 1;
  }
  return lines;
}

}  // namespace

Result<Command> ParseCommandLine(std::span<const char* const> arguments) {
  Command command = Command::kServe;
  for (size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i][0] != '-') {
      // Not repeated, since it may be a URL with a password.
      return Status::InvalidArgument(fmt::format("argument {} is not a flag; see --help", i + 1));
    }
    FlagSetting setting = SplitFlag(arguments[i]);
    if (setting.name == "help" || setting.name == "h") return Command::kHelp;
    if (setting.name == "version") return Command::kVersion;
    if (setting.name == "check_config" && setting.value.value_or("true") == "true") {
      command = Command::kCheckConfig;
      continue;
    }
    const std::optional<FlagInfo> flag = FindFlag(setting.name);
    if (flag && flag->type != "bool" && !setting.value && i + 1 < arguments.size() &&
        !std::string_view(arguments[i + 1]).starts_with("--")) {
      setting.value = arguments[++i];
    }
    if (Status applied = ApplyFlag(std::move(setting), 0); !applied.ok()) return applied;
  }
  return command;
}

std::string HelpText() {
  std::string text(kUsage);
  const std::vector<FlagInfo> flags = OwnFlags();
  for (const FlagGroup& group : kFlagGroups) {
    std::string entries;
    for (const FlagInfo& flag : flags) {
      if (!flag.filename.ends_with(group.file)) continue;
      entries +=
          fmt::format("  --{}={}{}\n", flag.name, flag.default_value, Wrapped(flag.description));
    }
    if (!entries.empty()) text += fmt::format("\n{}:\n{}", group.title, entries);
  }
  return text;
}

}  // namespace varve::server
