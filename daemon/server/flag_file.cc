#include "daemon/server/flag_file.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::server {
namespace {

constexpr size_t kNone = std::string_view::npos;

// Word processors and web pages put no-break spaces where spaces were typed.
std::string WithPlainSpaces(std::string_view text) {
  std::string plain(text);
  for (size_t at = 0; (at = plain.find("\xC2\xA0", at)) != kNone;) plain.replace(at, 2, " ");
  std::replace(plain.begin(), plain.end(), '\t', ' ');
  return plain;
}

Result<std::string> ReadValue(std::string_view text) {
  const std::string_view value = Trim(text);
  if (value.starts_with('"') || value.starts_with('\'')) {
    const size_t close = value.find(value.front(), 1);
    if (close == kNone) return Status::InvalidArgument("the quote is not closed");
    const std::string_view after = Trim(value.substr(close + 1));
    if (!after.empty() && after.front() != '#') {
      return Status::InvalidArgument("there is text after the closing quote");
    }
    return std::string(value.substr(1, close - 1));
  }
  text = text.substr(0, text.find(" #"));
  if (text.find(" --") != kNone) return Status::InvalidArgument("put each flag on its own line");
  return std::string(Trim(text));
}

Result<FlagSetting> ReadLine(std::string_view line) {
  const std::string_view name = line.substr(0, line.find_first_of("= "));
  FlagSetting setting = SplitFlag(name);
  if (setting.name.empty() ||
      setting.name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != kNone) {
    return Status::InvalidArgument("expected --NAME=VALUE or a # comment");
  }
  std::string_view rest = line.substr(name.size());
  const bool has_equals = Trim(rest).starts_with('=');
  if (has_equals) rest.remove_prefix(rest.find('=') + 1);
  const Result<std::string> value = ReadValue(rest);
  if (!value.ok()) return value.status();
  if (has_equals || !value->empty()) setting.value = *value;
  return setting;
}

}  // namespace

FlagSetting SplitFlag(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of('-'), text.size()));
  const size_t equals = text.find('=');
  FlagSetting setting{.name = ToLower(text.substr(0, equals))};
  std::replace(setting.name.begin(), setting.name.end(), '-', '_');
  if (equals != kNone) setting.value = text.substr(equals + 1);
  return setting;
}

Result<std::vector<FlagSetting>> ParseFlagFile(std::string_view text) {
  const std::string plain = WithPlainSpaces(text);
  std::vector<FlagSetting> settings;
  int number = 0;
  for (std::string_view line : Split(plain, '\n')) {
    ++number;
    line = Trim(line);
    // As left by lines copied from a shell command.
    if (line.ends_with(" \\")) line = Trim(line.substr(0, line.size() - 1));
    if (line.empty() || line.front() == '#') continue;
    Result<FlagSetting> setting = ReadLine(line);
    if (!setting.ok()) return setting.status().In("line " + std::to_string(number));
    setting->line = number;
    settings.push_back(std::move(*setting));
  }
  return settings;
}

}  // namespace varve::server
