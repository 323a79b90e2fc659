// Each command prints its result, and gives the exit status or the failure to report.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <tuple>

#include "engine/cli/output.h"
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

using cli::Printable;

// A command goes on when its output is lost; main then fails.
inline void Print(std::string_view text) { std::ignore = cli::Print(text); }

inline void Complain(std::string_view line) { cli::Complain("varvectl", line); }

}  // namespace varve::ctl
