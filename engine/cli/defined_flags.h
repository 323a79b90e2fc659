// The flags that are defined with gflags' macros, as the command line's reader sees them.
#pragma once

#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/flag_file.h"
#include "engine/cli/help.h"

namespace varve::cli {

// The flag must exist.
Flag DefinedFlag(std::string_view name);

// Those of the source file with that name, such as "policy_flags.cc", in alphabetical order.
std::vector<Flag> FlagsDefinedIn(std::string_view file_name);

// glog's flags, which no help shows.
FlagGroup LoggingFlags();

// The setting must name a defined flag, and have a value. The failure says where it stands.
Status SetDefinedFlag(const Setting& setting);

}  // namespace varve::cli
