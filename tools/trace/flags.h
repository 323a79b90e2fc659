// The flags that varve-sim and varve-replay share, defined in flags.cc: --trace, --trace_format,
// --trace_columns, --trace_object_size, --trace_block_size, --trace_writes and --trace_limit.
#pragma once

#include "engine/base/status.h"
#include "tools/trace/options.h"

namespace varve::trace {

// For main, after gflags has parsed the command line. The path is empty without --trace.
Result<Options> OptionsFromFlags();

}  // namespace varve::trace
