#include "engine/cli/command_line.h"

#include <fmt/core.h>

#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::cli {
namespace {

constexpr int kMaxFlagFileDepth = 8;
constexpr std::string_view kFlagFile = "flagfile";

Setting SplitArgument(std::string_view text) {
  const size_t equals = text.find('=');
  Setting setting{.name = NormaliseName(text.substr(0, equals))};
  if (equals != std::string_view::npos) setting.value = text.substr(equals + 1);
  return setting;
}

// These two are granted whatever else is wrong.
CommandLine::Wish FindWish(std::span<const char* const> arguments) {
  for (const std::string_view text : arguments) {
    if (text == "--") break;
    const std::string name = text.starts_with('-') ? NormaliseName(text) : "";
    if (name == "help" || name == "h") return CommandLine::Wish::kHelp;
    if (name == "version") return CommandLine::Wish::kVersion;
  }
  return CommandLine::Wish::kRun;
}

// Checks settings against the known flags, and puts each flag file's in its place.
class Collector {
 public:
  Collector(std::span<const FlagGroup> groups, std::vector<Setting>& settings)
      : groups_(groups), settings_(settings) {}

  bool TakesValue(std::string_view name) const {
    const Flag* flag = Find(name);
    return name == kFlagFile || (flag != nullptr && !flag->value.empty());
  }

  Status Add(Setting setting, int depth = 0) {
    if (!setting.value && setting.name.starts_with("no") && IsSwitch(setting.name.substr(2))) {
      setting.name.erase(0, 2);
      setting.value = "false";
    }
    if (!setting.value && IsSwitch(setting.name)) setting.value = "true";
    if (setting.name != kFlagFile && Find(setting.name) == nullptr) return Unknown(setting.name);
    if (!setting.value) return Status::InvalidArgument("--" + setting.name + " needs a value");
    if (setting.name == kFlagFile) return AddFile(*setting.value, depth + 1);
    settings_.push_back(std::move(setting));
    return {};
  }

 private:
  const Flag* Find(std::string_view name) const {
    for (const FlagGroup& group : groups_) {
      for (const Flag& flag : group.flags) {
        if (flag.name == name) return &flag;
      }
    }
    return nullptr;
  }

  bool IsSwitch(std::string_view name) const { return Find(name) != nullptr && !TakesValue(name); }

  Status Unknown(std::string_view name) const {
    std::vector<std::string_view> known = {kFlagFile, "help", "version"};
    for (const FlagGroup& group : groups_) {
      if (group.title.empty()) continue;
      for (const Flag& flag : group.flags) known.emplace_back(flag.name);
    }
    // What follows one of these may be a value, as in "--origin:URL".
    const std::string_view typed = name.substr(0, name.find_first_of(": "));
    const Suggestion nearest = NearestName(typed, known);
    return Status::InvalidArgument(fmt::format(
        "unknown flag {}; {}", Quote(fmt::format("--{}{}", typed, typed == name ? "" : "...")),
        nearest.is_close ? fmt::format("did you mean --{}?", nearest.name) : "see --help"));
  }

  Status AddFile(const std::string& path, int depth) {
    if (depth > kMaxFlagFileDepth) return Status::InvalidArgument("flag files include each other");
    const Result<std::string> text = ReadTextFile(path);
    if (!text.ok()) return text.status().In("--flagfile");
    const Result<std::vector<Setting>> settings = ParseFlagFile(*text, path);
    if (!settings.ok()) return settings.status();
    for (const Setting& setting : *settings) {
      if (Status added = Add(setting, depth); !added.ok()) return setting.Locate(added);
    }
    return {};
  }

  const std::span<const FlagGroup> groups_;
  std::vector<Setting>& settings_;
};

}  // namespace

Result<CommandLine> ReadCommandLine(std::span<const char* const> arguments,
                                    std::span<const FlagGroup> groups) {
  CommandLine line{.wish = FindWish(arguments)};
  if (line.wish != CommandLine::Wish::kRun) return line;
  Collector collector(groups, line.settings);
  for (auto next = arguments.begin(); next != arguments.end();) {
    const std::string_view text = *next++;
    if (text == "--") {
      line.operands.insert(line.operands.end(), next, arguments.end());
      break;
    }
    if (text == "-" || !text.starts_with('-')) {
      line.operands.emplace_back(text);
      continue;
    }
    Setting setting = SplitArgument(text);
    if (!setting.value && collector.TakesValue(setting.name) && next != arguments.end() &&
        !std::string_view(*next).starts_with("--")) {
      setting.value = *next++;
    }
    if (Status added = collector.Add(std::move(setting)); !added.ok()) return added;
  }
  return line;
}

}  // namespace varve::cli
