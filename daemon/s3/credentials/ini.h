// The INI dialect of AWS's credentials and config files.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::s3 {

struct IniSetting {
  std::string name;  // Lower case.
  std::string value;
  int line = 0;
};

struct IniSection {
  std::string name;
  int line = 0;
  std::vector<IniSetting> settings;
};

// Comments start with "#" or ";", at the start of a line or after a blank. An indented line
// continues a value that is empty so far or ends in a comma. A failure names the line but never
// repeats it, since any line may hold a secret.
Result<std::vector<IniSection>> ParseIni(std::string_view text);

// A failure that reads "line 3: <cause>".
Status FaultAtLine(int line, std::string_view cause);

// Removes one pair of surrounding quotes.
std::string_view Unquoted(std::string_view value);

}  // namespace varve::s3
