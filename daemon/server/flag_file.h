#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::server {

struct FlagSetting {
  std::string name;  // In lower case, with underscores for dashes.
  std::optional<std::string> value;
  int line = 0;
};

// Reads "--name=value" or "--name". The dashes are optional.
FlagSetting SplitFlag(std::string_view text);

// One flag a line, as "--name=value", "name = value" or "--name value". A value may be in quotes.
// Outside them, a "#" at the start of a line or after a space starts a comment. The failure starts
// with the line's number and never repeats a value.
Result<std::vector<FlagSetting>> ParseFlagFile(std::string_view text);

}  // namespace varve::server
