#pragma once

#include "engine/base/status.h"
#include "tools/trace/input.h"

namespace varve::trace {

// Unpacks gzip or zstd, told by their first bytes, and passes plain data through. Other packed
// formats are refused by name. A stream that is cut short fails at the cut.
Result<Input> Decompress(Input input);

}  // namespace varve::trace
