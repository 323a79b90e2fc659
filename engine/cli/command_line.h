// The command line of every program. gflags' own parser is not used, since it skips what it does
// not understand in a flag file, reports in several lines, and exits.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/flag_file.h"
#include "engine/cli/help.h"

namespace varve::cli {

struct CommandLine {
  enum class Wish : uint8_t { kRun, kHelp, kVersion };

  Wish wish = Wish::kRun;  // With any other, the rest is empty.
  // In order, with those of a flag file in its place. Each names a known flag and has a value,
  // which is "true" for a bare switch and "false" for one with "no" in front.
  std::vector<Setting> settings;
  std::vector<std::string> operands;
};

// Takes "--name=value", "--name value", and operands anywhere or after "--". `arguments` leaves out
// the program's name. No failure repeats a value, which may be a secret.
Result<CommandLine> ReadCommandLine(std::span<const char* const> arguments,
                                    std::span<const FlagGroup> groups);

}  // namespace varve::cli
