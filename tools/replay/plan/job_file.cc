#include "tools/replay/plan/job_file.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <functional>

#include "engine/base/text.h"

namespace varve::replay {
namespace {

// A comment begins the line, or follows a blank outside quotes.
std::string_view WithoutComment(std::string_view line) {
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"') quoted = !quoted;
    const bool after_blank = i == 0 || line[i - 1] == ' ';
    if (!quoted && after_blank && (line[i] == '#' || line[i] == ';')) return line.substr(0, i);
  }
  return line;
}

Result<std::string> ExpandValue(std::string_view text) {
  if (text.size() >= 2 && text.front() == text.back() && (text[0] == '"' || text[0] == '\'')) {
    text = text.substr(1, text.size() - 2);
  }
  std::string value;
  for (size_t start = 0; (start = text.find("${")) != std::string_view::npos;) {
    const size_t end = text.find('}', start);
    if (end == std::string_view::npos) return Status::InvalidArgument("\"${\" is never closed");
    const std::string name(text.substr(start + 2, end - start - 2));
    const char* content = std::getenv(name.c_str());
    if (content == nullptr) {
      return Status::InvalidArgument("the environment has no variable " + Quote(name));
    }
    value.append(text.substr(0, start)).append(content);
    text.remove_prefix(end + 1);
  }
  return value.append(text);
}

Status ParseLine(std::string_view line, const std::string& place, std::vector<Section>& sections) {
  if (line.starts_with('[')) {
    const std::string_view name = Trim(line.substr(1, line.size() - 2));
    if (!line.ends_with(']') || name.empty()) {
      return Status::InvalidArgument(Quote(line) + " is not a section such as [global]");
    }
    sections.push_back({.name = std::string(name), .place = place});
    return {};
  }
  if (sections.empty()) {
    return Status::InvalidArgument(Quote(line) + " comes before any section; begin with [global]");
  }
  const size_t equals = line.find('=');
  Setting setting{.name = cli::NormaliseName(line.substr(0, equals)), .place = place};
  if (equals != std::string_view::npos) {
    Result<std::string> value = ExpandValue(Trim(line.substr(equals + 1)));
    if (!value.ok()) return value.status();
    setting.value = std::move(*value);
  }
  sections.back().settings.push_back(std::move(setting));
  return {};
}

}  // namespace

bool Section::is_global() const { return EqualsIgnoringCase(name, "global"); }

Result<std::vector<Section>> ParseJobFile(std::string_view text, std::string_view file_name) {
  std::vector<Section> sections;
  int number = 0;
  const std::string plain = cli::WithPlainSpaces(text);
  for (const std::string_view raw_line : Split(plain, '\n')) {
    const std::string place = fmt::format("{}:{}", file_name, ++number);
    const std::string_view line = Trim(WithoutComment(raw_line));
    if (line.empty()) continue;
    if (Status parsed = ParseLine(line, place, sections); !parsed.ok()) return parsed.In(place);
  }
  if (std::all_of(sections.begin(), sections.end(), std::mem_fn(&Section::is_global))) {
    return Status::InvalidArgument("no job; add a section such as [reads]").In(file_name);
  }
  return sections;
}

}  // namespace varve::replay
