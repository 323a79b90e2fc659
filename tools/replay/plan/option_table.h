// Every option, once: job files, flags and --help all come from this table.
#pragma once

#include <span>
#include <string_view>

#include "engine/base/status.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

// What an option writes to. An option of the run leaves `job` alone.
struct Scope {
  RunOptions& run;
  Job& job;
};

struct Option {
  const char* name;
  const char* value;     // As --help shows it; empty for a switch.
  const char* fallback;  // The default; empty for none.
  const char* help;
  Status (*set)(Scope scope, std::string_view text);
};

struct OptionGroup {
  std::string_view title;
  bool is_for_run;  // Its options belong in [global] or on the command line.
  std::span<const Option> options;
};

std::span<const OptionGroup> OptionGroups();

}  // namespace varve::replay
