#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::cli {

struct Setting {
  std::string name;                  // As NormaliseName gives it.
  std::optional<std::string> value;  // Empty for a bare name.
  std::string place;                 // Its file and line, or empty on the command line.

  // The same failure, after the place if there is one.
  Status Locate(const Status& status) const { return place.empty() ? status : status.In(place); }
};

// In lower case, without leading dashes, and with underscores for the others.
std::string NormaliseName(std::string_view name);

// Word processors and web pages put no-break spaces where spaces were typed. Tabs go too.
std::string WithPlainSpaces(std::string_view text);

// One flag a line, as "--name=value", "name = value" or "--name value". A value may be in quotes.
// Outside them, a "#" at the start of a line or after a space starts a comment. The failure starts
// with the file and line, and never repeats a value.
Result<std::vector<Setting>> ParseFlagFile(std::string_view text, std::string_view file_name);

}  // namespace varve::cli
