// A write whose answer was lost may yet take effect, so its key stays out of the cache for a while.
// A fence sees to that within one run of the daemon, and a note in the store tells the next run.
#pragma once

#include <chrono>
#include <string_view>

#include "daemon/cache/shared.h"
#include "engine/io/task.h"

namespace varve::cache {

// How long an origin is taken to go on with such a write.
inline constexpr std::chrono::milliseconds kLostWriteGrace = std::chrono::minutes(1);

// The note is a record like any other, so flash may not admit it. Its meta is the time of the
// loss in milliseconds from 1970, as 64 bits.
void NoteLostWrite(Shared& shared, std::string_view key);

// Whether an earlier run has left a note whose grace is not over. Once this run is older than the
// grace, nothing is looked up.
io::Task<bool> HasLostWriteOfEarlierRun(Shared& shared, std::string_view key);

}  // namespace varve::cache
