#include "engine/drives/membership.h"

#include <fmt/core.h>

#include "engine/base/text.h"

namespace varve::drives {

std::string FormatMembership(const Membership& membership) {
  std::string text = fmt::format("joined {}\nserved {}\n", membership.joined, membership.served);
  for (const std::string& member : membership.members) text += fmt::format("member {}\n", member);
  return text;
}

Membership ParseMembership(std::string_view text) {
  Membership membership;
  for (const std::string_view line : Split(text, '\n')) {
    const std::string_view value = line.substr(line.find(' ') + 1);
    if (line.starts_with("joined ")) membership.joined = ParseUnsigned(value).value_or(0);
    if (line.starts_with("served ")) membership.served = ParseUnsigned(value).value_or(0);
    if (line.starts_with("member ")) membership.members.emplace_back(value);
  }
  return membership.served <= membership.joined ? membership : Membership();
}

}  // namespace varve::drives
