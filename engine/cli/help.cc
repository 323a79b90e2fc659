#include "engine/cli/help.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "engine/base/text.h"

namespace varve::cli {
namespace {

constexpr size_t kHelpColumns = 100;
constexpr size_t kLongestComparedName = 64;

constexpr std::string_view kGeneralHelp = R"(
General:
  --flagfile=FILE
      Reads flags from a file, one a line.
  --help
      Prints this text.
  --version
      Prints the version.
)";

std::string Wrapped(std::string_view text) {
  constexpr std::string_view kMargin = "\n     ";
  std::string lines;
  size_t column = kHelpColumns;
  for (const std::string_view word : Split(text, ' ')) {
    if (column + word.size() >= kHelpColumns) {
      lines += kMargin;
      column = kMargin.size() - 1;
    }
    lines.append(" ").append(word);
    column += word.size() + 1;
  }
  return lines;
}

std::string HelpEntry(const Flag& flag) {
  std::string entry = "  --" + flag.name;
  if (!flag.value.empty()) entry += "=" + flag.value;
  if (!flag.fallback.empty()) {
    entry +=
        fmt::format("{}  (default {})", flag.value.empty() ? "=true|false" : "", flag.fallback);
  }
  return entry + Wrapped(flag.help) + "\n";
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

}  // namespace

std::string HelpText(std::string_view usage, std::span<const FlagGroup> groups) {
  std::string text(usage);
  for (const FlagGroup& group : groups) {
    if (group.title.empty()) continue;
    text += fmt::format("\n{}:\n", group.title);
    for (const Flag& flag : group.flags) text += HelpEntry(flag);
  }
  return text.append(kGeneralHelp);
}

Suggestion NearestName(std::string_view typed, std::span<const std::string_view> known) {
  typed = typed.substr(0, kLongestComparedName);
  Suggestion nearest;
  size_t least = SIZE_MAX;
  for (const std::string_view name : known) {
    const size_t distance = EditDistance(typed, name);
    if (distance >= least) continue;
    least = distance;
    nearest = {name, distance <= std::max<size_t>(2, typed.size() / 3) && distance < typed.size()};
  }
  return nearest;
}

}  // namespace varve::cli
