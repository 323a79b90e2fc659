// A program's description of its flags, from which both its --help and its parser work.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace varve::cli {

struct Flag {
  std::string name;
  std::string value;     // What stands for it in the help, such as "FILE". Empty for a switch.
  std::string fallback;  // The default, if it is worth telling.
  std::string help;
};

struct FlagGroup {
  std::string title;  // Without one, the flags work but are neither shown nor suggested.
  std::vector<Flag> flags;
};

// `usage`, the groups, and the flags that every program has. daemon/packaging/man_page.awk reads
// this layout.
std::string HelpText(std::string_view usage, std::span<const FlagGroup> groups);

struct Suggestion {
  std::string_view name;
  bool is_close = false;  // Enough to be what was meant.
};

// The one of `known` that the fewest edits lead to. It views that element.
Suggestion NearestName(std::string_view typed, std::span<const std::string_view> known);

}  // namespace varve::cli
