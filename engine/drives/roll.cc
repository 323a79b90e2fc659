#include "engine/drives/roll.h"

#include <fmt/core.h>

#include "engine/base/text.h"

namespace varve::drives {

std::string FormatRoll(const Roll& roll) {
  std::string text = fmt::format("joined {}\nserved {}\n", roll.joined, roll.served);
  for (const std::string& member : roll.members) text += fmt::format("member {}\n", member);
  return text;
}

Roll ParseRoll(std::string_view text) {
  Roll roll;
  for (const std::string_view line : Split(text, '\n')) {
    const std::string_view value = line.substr(line.find(' ') + 1);
    if (line.starts_with("joined ")) roll.joined = ParseUnsigned(value).value_or(0);
    if (line.starts_with("served ")) roll.served = ParseUnsigned(value).value_or(0);
    if (line.starts_with("member ")) roll.members.emplace_back(value);
  }
  return roll.served <= roll.joined ? roll : Roll();
}

}  // namespace varve::drives
