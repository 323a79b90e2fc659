#include "daemon/s3/credentials/ini.h"

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

std::string_view WithoutComment(std::string_view line) {
  for (size_t i = 0; i < line.size(); ++i) {
    const bool after_blank = i == 0 || line[i - 1] == ' ' || line[i - 1] == '\t';
    if (after_blank && (line[i] == '#' || line[i] == ';')) return line.substr(0, i);
  }
  return line;
}

// Text that was copied from a web page has no-break spaces.
std::string WithPlainSpaces(std::string_view line) {
  constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
  std::string plain(line);
  for (size_t at = 0; (at = plain.find(kNoBreakSpace, at)) != std::string::npos;) {
    plain.replace(at, kNoBreakSpace.size(), " ");
  }
  return plain;
}

class IniParser {
 public:
  Status AddLine(std::string_view raw, int number) {
    const std::string_view line = Trim(WithoutComment(raw));
    if (line.empty()) return {};
    if (line.front() == '[') return AddSection(line, number);
    if (sections.empty()) return FaultAtLine(number, "expected a [name] first");

    std::vector<IniSetting>& settings = sections.back().settings;
    const size_t indent = raw.find_first_not_of(" \t");
    if (!settings.empty() && indent > indent_ &&
        (nested_ || settings.back().value.ends_with(','))) {
      settings.back().value.append("\n").append(line);
      return {};
    }
    const size_t separator = line.find_first_of("=:");
    if (separator == std::string_view::npos || separator == 0) {
      return FaultAtLine(number, "expected name = value");
    }
    settings.push_back({ToLower(Trim(line.substr(0, separator))),
                        std::string(Trim(line.substr(separator + 1))), number});
    indent_ = indent;
    nested_ = settings.back().value.empty();
    return {};
  }

  std::vector<IniSection> sections;

 private:
  Status AddSection(std::string_view line, int number) {
    if (line.back() != ']') return FaultAtLine(number, "expected ] at the end of the line");
    const std::string_view name = Trim(line.substr(1, line.size() - 2));
    if (name.empty()) return FaultAtLine(number, "expected a name between [ and ]");
    sections.push_back({std::string(name), number, {}});
    return {};
  }

  // The indent of the latest setting.
  size_t indent_ = 0;
  bool nested_ = false;
};

}  // namespace

Result<std::vector<IniSection>> ParseIni(std::string_view text) {
  IniParser parser;
  int number = 0;
  for (const std::string_view line : Split(text, '\n')) {
    if (Status added = parser.AddLine(WithPlainSpaces(line), ++number); !added.ok()) return added;
  }
  return std::move(parser.sections);
}

Status FaultAtLine(int line, std::string_view cause) {
  return Status::InvalidArgument("line " + std::to_string(line) + ": " + std::string(cause));
}

std::string_view Unquoted(std::string_view value) {
  const bool quoted =
      value.size() >= 2 && value.front() == value.back() && (value[0] == '"' || value[0] == '\'');
  return quoted ? value.substr(1, value.size() - 2) : value;
}

}  // namespace varve::s3
