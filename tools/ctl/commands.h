// Each command prints its result, and gives the exit status or the failure to report.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "tools/ctl/options.h"
#include "tools/ctl/remote.h"

namespace varve::ctl {

enum class Exit : uint8_t { kSuccess = 0, kFailure = 1, kUsage = 2, kNegative = 3 };

io::Task<Result<Exit>> ShowStats(const Options& options, Remote& admin);
io::Task<Result<Exit>> Inspect(const Options& options, Remote& admin);
io::Task<Result<Exit>> Purge(const Options& options, Remote& admin);
io::Task<Result<Exit>> Warm(const Options& options, Remote& admin);
// The calling thread must have no loop.
Exit Check(const Options& options);

// By "GROUP.NAME".
using Statistics = std::map<std::string, uint64_t>;
io::Task<Result<Statistics>> FetchStatistics(Remote& admin);

}  // namespace varve::ctl
