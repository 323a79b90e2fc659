#include "engine/cli/values.h"

#include <fmt/core.h>

#include <charconv>
#include <limits>

#include "engine/base/text.h"

namespace varve::cli {

Status IsNot(std::string_view text, std::string_view expected) {
  return Status::InvalidArgument(fmt::format("{} is not {}", Quote(text), expected));
}

Result<bool> ParseSwitch(std::string_view text) {
  const Result<size_t> place =
      ParseChoice(text, {"0", "1", "false", "true", "no", "yes", "off", "on"});
  if (!place.ok()) return IsNot(text, "true or false");
  return *place % 2 == 1;
}

Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most) {
  const std::optional<uint64_t> count = ParseUnsigned(Trim(text));
  if (count && *count >= least && *count <= most) return *count;
  return IsNot(text, most == UINT64_MAX && least == 0
                         ? "a whole number"
                         : fmt::format("a whole number from {} to {}", least, most));
}

Result<double> ParseNumber(std::string_view text, double most) {
  text = Trim(text);
  double number = 0;
  const auto parsed = std::from_chars(text.begin(), text.end(), number);
  if (parsed.ec == std::errc() && parsed.ptr == text.end() && number >= 0 && number <= most) {
    return number;
  }
  return IsNot(text, fmt::format("a number from 0 to {}", most));
}

Result<double> ParseShare(std::string_view text) {
  std::string_view digits = Trim(text);
  const bool is_percent = digits.ends_with('%');
  if (is_percent) digits.remove_suffix(1);
  const Result<double> number = ParseNumber(digits, std::numeric_limits<double>::max());
  if (!number.ok()) return IsNot(text, "a share such as 10% or 0.1");
  return is_percent ? *number / 100 : *number;
}

Result<size_t> FindChoice(std::string_view text, std::span<const std::string_view> names) {
  std::string known;
  for (size_t place = 0; place < names.size(); ++place) {
    if (EqualsIgnoringCase(Trim(text), names[place])) return place;
    known.append(place == 0 ? "one of " : ", ").append(names[place]);
  }
  return IsNot(text, known);
}

}  // namespace varve::cli
