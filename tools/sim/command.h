#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/flag_file.h"
#include "engine/cli/help.h"
#include "tools/sim/experiment.h"
#include "tools/sim/report.h"
#include "tools/trace/options.h"

namespace varve::sim {

// A size in bytes, or as a share of something that is not known yet.
struct Amount {
  uint64_t bytes = 0;
  double share = 0;

  uint64_t Of(uint64_t whole_bytes) const;
};

// Reads "512MiB" or "10%".
Result<Amount> ParseAmount(std::string_view text);

// Reads a list of names, or "all". The failure lists the names that the model knows.
Result<std::vector<std::string>> ParsePolicies(std::string_view text, Model model);

// What the command line asks for.
struct Command {
  trace::Options trace;
  double sample_rate = 1;
  bool summary = false;
  Setup setup;
  std::vector<std::string> policies;
  std::vector<Amount> cache_sizes;  // Shares are of the footprint. Empty for a spread of sizes.
  Amount ram_size;                  // A share is of the cache.
  Output output = Output::kTable;
  std::string curve_path;
  Metric curve_metric = Metric::kMissRatio;
  unsigned threads = 1;
};

// The start of --help, and the flags that follow it.
std::string_view Usage();
std::vector<cli::FlagGroup> FlagGroups();

// Sets the flags, and finds every fault that it can without the trace.
Result<Command> CommandFromFlags(std::span<const cli::Setting> settings);

}  // namespace varve::sim
