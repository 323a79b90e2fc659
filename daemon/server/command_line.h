// gflags holds the flags, but its own parser skips what it does not understand in a flag file,
// reports in several lines and exits. This one gives a Status.
#pragma once

#include <span>
#include <string>

#include "engine/base/status.h"

namespace varve::server {

enum class Command { kServe, kCheckConfig, kHelp, kVersion };

// Sets the flags in order, so a later one wins. `arguments` leaves out the program's name.
Result<Command> ParseCommandLine(std::span<const char* const> arguments);

// varved's own flags, in groups named after the files that define them.
std::string HelpText();

}  // namespace varve::server
