#include "tools/ctl/options.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "engine/cli/command_line.h"
#include "engine/cli/values.h"

namespace varve::ctl {
namespace {

constexpr std::string_view kUsage = R"(varvectl: watches and steers a varved.

Usage: varvectl COMMAND [FLAG...] [OPERAND...]

Commands:
  stats                Shows the traffic live, or every statistic once.
  inspect OBJECT       Shows what is stored of an object. Counts no hit and fetches nothing.
  purge OBJECT...      Removes objects, such that no crash brings them back.
  warm [OBJECT...]     Fetches objects, a list, or all that is under s3://BUCKET/PREFIX.
  check FOLDER...      Verifies the store of a stopped varved, and changes nothing.

An OBJECT is /PATH, a URL, or s3://BUCKET/KEY. The exit status is 0 for success, 1 for a failure,
2 for bad usage, and 3 if inspect finds nothing stored or check finds damage.

Example:
  varvectl warm --list=launch.txt
  varvectl inspect /videos/intro.mp4
  varvectl purge --prefix /videos/
)";

struct Command {
  std::string_view name;
  size_t least_operands, most_operands;
  std::string_view takes;
};

constexpr auto kCommands = std::to_array<Command>({
    {"stats", 0, 0, "no operand"},
    {"inspect", 1, 1, "one object"},
    {"purge", 1, SIZE_MAX, "one or more objects"},
    {"warm", 0, SIZE_MAX, ""},
    {"check", 1, SIZE_MAX, "one or more cache folders"},
});

template <auto kField>
Status SetSwitch(Options& options, std::string_view text) {
  return cli::Assign(options.*kField, cli::ParseSwitch(text));
}

// Also takes "--prefix=/videos/", which is how the admin port spells it.
Status SetPrefix(Options& options, std::string_view text) {
  if (SetSwitch<&Options::prefix>(options, text).ok()) return {};
  options.prefix = true;
  options.operands.emplace_back(text);
  return {};
}

template <auto kField>
Status SetText(Options& options, std::string_view text) {
  options.*kField = text;
  return {};
}

template <auto kField>
Status SetEndpoint(Options& options, std::string_view text) {
  const bool has_scheme = text.find("://") != std::string_view::npos;
  const auto endpoint = origin::ParseEndpoint((has_scheme ? "" : "http://") + std::string(text));
  if (endpoint.ok()) options.*kField = *endpoint;
  return endpoint.status();
}

template <auto kField>
Status SetDuration(Options& options, std::string_view text) {
  const Result<Duration> time = ParseDuration(text);
  if (!time.ok()) return time.status();
  if (*time < std::chrono::milliseconds(10) || *time > std::chrono::hours(24)) {
    return Status::InvalidArgument("expected 10ms to 24h");
  }
  options.*kField = *time;
  return {};
}

template <auto kField, uint64_t kMost>
Status SetCount(Options& options, std::string_view text) {
  return cli::Assign(options.*kField, cli::ParseCount(text, 1, kMost));
}

Status AddHeader(Options& options, std::string_view text) {
  const std::string_view name = text.substr(0, text.find(':'));
  if (name.size() == text.size() || !http::IsToken(name)) {
    return Status::InvalidArgument("expected 'NAME: VALUE'");
  }
  options.headers.Add(name, Trim(text.substr(name.size() + 1)));
  return {};
}

struct Flag {
  std::string_view commands;  // Flags with the same ones form a group in the help.
  std::string_view name;
  std::string_view value;  // Empty for a switch.
  Status (*set)(Options&, std::string_view);
  std::string_view help;
};

constexpr std::string_view kOnline = "stats, inspect, purge, warm";
constexpr auto kFlags = std::to_array<Flag>({
    {kOnline, "admin", "URL", SetEndpoint<&Options::admin>, "The admin port (127.0.0.1:8081)."},
    {kOnline, "token_file", "FILE", SetText<&Options::token_file>, "varved's --admin_token_file."},
    {kOnline, "ca_file", "FILE", SetText<&Options::ca_file>, "PEM certificates to trust."},
    {kOnline, "timeout", "TIME", SetDuration<&Options::timeout>, "The longest silence (60s)."},
    {"stats, inspect, check", "json", "", SetSwitch<&Options::json>, "Prints JSON."},
    {"stats", "once", "", SetSwitch<&Options::once>,
     "Every statistic; the default off a terminal."},
    {"stats", "interval", "TIME", SetDuration<&Options::interval>, "Between live rows (1s)."},
    {"stats", "count", "N", SetCount<&Options::count, 1'000'000'000>, "Stops after N live rows."},
    {"inspect, warm", "header", "'NAME: VALUE'", AddHeader, "Selects a variant. May be repeated."},
    {"purge", "prefix", "", SetPrefix, "Removes all that begins with each OBJECT."},
    {"warm", "url", "URL", SetEndpoint<&Options::url>, "The client port (127.0.0.1:8080)."},
    {"warm", "list", "FILE", SetText<&Options::list>, "Objects, one a line or as CSV; - is stdin."},
    {"warm", "jobs", "N", SetCount<&Options::jobs, 256>, "Objects fetched at once (8)."},
    {"warm", "s3", "", SetSwitch<&Options::s3>, "Reads paths as /BUCKET/KEY, and signs requests."},
    {"warm", "profile", "NAME", SetText<&Options::profile>, "The AWS profile to sign with."},
    {"warm", "region", "NAME", SetText<&Options::region>, "The region to sign for."},
    {"warm", "quiet", "", SetSwitch<&Options::quiet>, "Shows no progress."},
});

std::vector<cli::FlagGroup> FlagGroups() {
  std::vector<cli::FlagGroup> groups;
  for (const Flag& flag : kFlags) {
    const std::string title = fmt::format("Flags of {}", flag.commands);
    if (groups.empty() || groups.back().title != title) groups.push_back({title});
    groups.back().flags.push_back(
        {std::string(flag.name), std::string(flag.value), "", std::string(flag.help)});
  }
  return groups;
}

Status Apply(const cli::Setting& setting, Options& options) {
  const Flag* flag = std::find_if(kFlags.begin(), kFlags.end(),
                                  [&](const Flag& known) { return known.name == setting.name; });
  if (flag->commands.find(options.command) == std::string_view::npos) {
    return Status::InvalidArgument(fmt::format("{} takes no --{}", options.command, flag->name));
  }
  const std::string value = setting.value.value_or("");
  if (value.empty()) return Status::InvalidArgument("--" + setting.name + " needs a value");
  return flag->set(options, value).In("--" + setting.name);
}

// `options` has its command and operands.
Status Complete(Options& options, std::span<const cli::Setting> settings) {
  const Command* command =
      std::find_if(kCommands.begin(), kCommands.end(),
                   [&options](const Command& known) { return known.name == options.command; });
  if (command == kCommands.end()) {
    return Status::InvalidArgument("the commands are stats, inspect, purge, warm and check");
  }
  for (const cli::Setting& setting : settings) {
    if (Status set = Apply(setting, options); !set.ok()) return setting.Locate(set);
  }
  const size_t operands = options.operands.size();
  if (operands < command->least_operands || operands > command->most_operands) {
    return Status::InvalidArgument(fmt::format("{} takes {}", command->name, command->takes));
  }
  if (command->name == "warm" && operands == 0 && options.list.empty()) {
    return Status::InvalidArgument("warm takes objects, s3://BUCKET/PREFIX or --list");
  }
  if ((options.once || options.json) && (options.interval || options.count)) {
    return Status::InvalidArgument("--interval and --count do not go with --once or --json");
  }
  return {};
}

}  // namespace

Result<Options> ParseArguments(std::span<const char* const> arguments) {
  const Result<cli::CommandLine> line = cli::ReadCommandLine(arguments, FlagGroups());
  if (!line.ok()) return line.status();
  if (line->wish == cli::CommandLine::Wish::kHelp) return Options{.command = "help"};
  if (line->wish == cli::CommandLine::Wish::kVersion) return Options{.command = "version"};
  Options options;
  for (const std::string& operand : line->operands) {
    (options.command.empty() ? options.command : options.operands.emplace_back()) = operand;
  }
  if (options.command == "help") return options;
  const Status usage = Complete(options, line->settings);
  if (usage.ok()) return options;
  return Status::InvalidArgument(fmt::format("{}; see --help", usage.message()));
}

std::string HelpText() { return cli::HelpText(kUsage, FlagGroups()); }

}  // namespace varve::ctl
