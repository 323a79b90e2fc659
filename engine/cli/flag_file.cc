#include "engine/cli/flag_file.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::cli {
namespace {

constexpr size_t kNone = std::string_view::npos;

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

Result<Setting> ReadLine(std::string_view line) {
  const std::string_view name = line.substr(0, line.find_first_of("= "));
  Setting setting{.name = NormaliseName(name)};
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

std::string NormaliseName(std::string_view name) {
  name = Trim(name);
  while (name.starts_with('-')) name.remove_prefix(1);
  std::string normal = ToLower(name);
  std::replace(normal.begin(), normal.end(), '-', '_');
  return normal;
}

std::string WithPlainSpaces(std::string_view text) {
  std::string plain;
  plain.reserve(text.size());
  for (size_t i = 0; i < text.size(); ++i) {
    const bool is_no_break = text.substr(i, 2) == "\xC2\xA0";
    plain += is_no_break || text[i] == '\t' ? ' ' : text[i];
    if (is_no_break) ++i;
  }
  return plain;
}

Result<std::vector<Setting>> ParseFlagFile(std::string_view text, std::string_view file_name) {
  const std::string plain = WithPlainSpaces(text);
  std::vector<Setting> settings;
  int number = 0;
  for (std::string_view line : Split(plain, '\n')) {
    ++number;
    line = Trim(line);
    // As left by lines copied from a shell command.
    if (line.ends_with(" \\")) line = Trim(line.substr(0, line.size() - 1));
    if (line.empty() || line.front() == '#') continue;
    Result<Setting> setting = ReadLine(line);
    const std::string place = std::string(file_name) + ": line " + std::to_string(number);
    if (!setting.ok()) return setting.status().In(place);
    setting->place = place;
    settings.push_back(std::move(*setting));
  }
  return settings;
}

}  // namespace varve::cli
