#pragma once

#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/help.h"
#include "tools/trace/options.h"

namespace varve::trace {

// The options as flags and job files have them: "trace", "trace_format" and so on.
std::vector<cli::Flag> Flags();

// Sets the option of that name from its text. The failure does not repeat the name.
Status SetOption(Options& options, std::string_view name, std::string_view value);

}  // namespace varve::trace
