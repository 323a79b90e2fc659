#include "tools/sim/command.h"

#include <gflags/gflags.h>
#include <sched.h>

#include <algorithm>
#include <cmath>

#include "engine/base/text.h"
#include "engine/base/units.h"
#include "engine/cli/defined_flags.h"
#include "engine/cli/flag_reader.h"
#include "engine/cli/values.h"
#include "engine/policy_flags/policy_flags.h"
#include "tools/sim/runs.h"
#include "tools/trace/flags.h"

DEFINE_string(model, "flash",
              "flash runs the daemon's own policy code over segments; ideal runs any policy "
              "object by object.");
DEFINE_string(cache_size, "",
              "Sizes, or shares of the trace's footprint, such as 10GiB,50GiB or 10%. Without it, "
              "10%, or for --curve a spread from 1% to 100%.");
DEFINE_string(output, "table", "table, csv or json.");
DEFINE_string(curve, "", "Also draws miss-ratio curves into this SVG file, with gnuplot.");
DEFINE_string(curve_metric, "miss_ratio",
              "What the curves show: miss_ratio, byte_miss_ratio, flash_write_bytes or cost.");
DEFINE_bool(summary, false, "Describes the trace instead: footprint, sizes, one-hit wonders.");
DEFINE_string(sample, "100%", "Runs this share of the keys, such as 1%, and scales the results.");
DEFINE_uint32(threads, 0, "Runs at once; 0 for one on each usable core.");
DEFINE_double(request_rate, 0,
              "Reads a second, in place of the trace's times, for --write_budget and "
              "--lru_refresh_time.");
DEFINE_double(cache_latency, 1,
              "The cost of a hit. A policy that reorders on a hit pays it twice.");
DEFINE_double(remote_latency, 100, "The cost of a miss.");
DEFINE_string(ram_size, "2%",
              "The RAM tier, as a size or a share of the cache. Only probation uses it.");
DEFINE_string(segment_size, "16MiB", "As for varved: less if there would be under 128 segments.");
DEFINE_string(chunk_size, "1MiB", "As for varved: at most a sixteenth of a segment.");
DEFINE_string(block_size, "32KiB",
              "As for varved: the unit in which small ranges are stored; 0 for whole chunks.");
DEFINE_string(record_overhead, "200", "The bytes of key and headers in each record.");
DEFINE_string(admit_share, "100%", "Offers the policy only this random share of the misses.");
DEFINE_uint32(lru_ip_spec, 0, "lru: new objects enter 1/2^n of the way from the tail.");
DEFINE_string(lru_refresh_time, "0", "lru: no promotion within this long of the last one.");
DEFINE_bool(lru_update_on_read, true, "lru: a read promotes an object.");
DEFINE_bool(lru_update_on_write, false, "lru: a write promotes an object instead of erasing it.");
DEFINE_string(tinylfu_window, "1%", "tinylfu: the window's part of the cache.");

namespace varve::sim {
namespace {

using cli::FlagReader;
using cli::ParseChoice;
using cli::ParseShare;

constexpr uint64_t kMaxAmountBytes = uint64_t{1} << 60;

bool IsCost(double value) { return std::isfinite(value) && value >= 0; }

FlashOptions ReadFlashOptions(FlagReader& flags) {
  const FlashOptions flash{
      flags.Size("--segment_size", FLAGS_segment_size, 8 * kKiB, 64 * kMiB),
      flags.Size("--chunk_size", FLAGS_chunk_size, kKiB),
      flags.Size("--block_size", FLAGS_block_size),
      static_cast<uint32_t>(flags.Size("--record_overhead", FLAGS_record_overhead, 0, 64 * kKiB)),
      flags.Take("--admit_share", ParseShare(FLAGS_admit_share))};
  flags.Require("--block_size", flash.block_bytes == 0 || flash.block_bytes >= kKiB,
                "it must be 0, or at least 1KiB");
  flags.Require("--admit_share", flash.admit_share <= 1, "it must be at most 100%");
  return flash;
}

IdealOptions ReadIdealOptions(FlagReader& flags) {
  const Duration refresh = flags.Take("--lru_refresh_time", ParseDuration(FLAGS_lru_refresh_time));
  const IdealOptions ideal{{FLAGS_lru_ip_spec, std::chrono::duration<double>(refresh).count(),
                            FLAGS_lru_update_on_read, FLAGS_lru_update_on_write},
                           flags.Take("--tinylfu_window", ParseShare(FLAGS_tinylfu_window))};
  flags.Require("--lru_ip_spec", ideal.lru.ip_spec <= 31, "it must be at most 31");
  flags.Require("--tinylfu_window", ideal.tinylfu_window_share < 1, "it must be under 100%");
  return ideal;
}

Setup ReadSetup(FlagReader& flags) {
  const Setup setup{flags.Take("--model", ParseChoice<Model>(FLAGS_model, {"ideal", "flash"})),
                    ReadFlashOptions(flags),
                    ReadIdealOptions(flags),
                    FLAGS_request_rate,
                    FLAGS_cache_latency,
                    FLAGS_remote_latency};
  flags.Require("--request_rate", IsCost(setup.reads_per_second), "it must be a number from 0 up");
  flags.Require("--cache_latency", IsCost(setup.cache_latency), "it must be a number from 0 up");
  flags.Require("--remote_latency", IsCost(setup.remote_latency), "it must be a number from 0 up");
  return setup;
}

std::vector<Amount> ReadCacheSizes(FlagReader& flags) {
  if (FLAGS_cache_size.empty()) {
    return FLAGS_curve.empty() ? std::vector<Amount>{{.share = 0.1}} : std::vector<Amount>{};
  }
  std::vector<Amount> sizes;
  for (const std::string_view text : Split(FLAGS_cache_size, ',')) {
    sizes.push_back(flags.Take("--cache_size", ParseAmount(text)));
    flags.Require("--cache_size", sizes.back().bytes > 0 || sizes.back().share > 0,
                  "it must be above 0");
  }
  return sizes;
}

unsigned UsableCores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

// The trace's flags go into the result, and the others into gflags.
Result<trace::Options> ApplySettings(std::span<const cli::Setting> settings) {
  trace::Options trace{.progress = true};
  for (const cli::Setting& setting : settings) {
    const Status set =
        setting.name.starts_with("trace")
            ? setting.Locate(trace::SetOption(trace, setting.name, setting.value.value_or(""))
                                 .In("--" + setting.name))
            : cli::SetDefinedFlag(setting);
    if (!set.ok()) return set;
  }
  if (trace.path.empty()) return Status::InvalidArgument("--trace is required; see --help");
  return trace;
}

}  // namespace

uint64_t Amount::Of(uint64_t whole_bytes) const {
  const double shared = std::min<double>(share * static_cast<double>(whole_bytes), kMaxAmountBytes);
  return share > 0 ? std::max<uint64_t>(shared, 1) : bytes;
}

Result<Amount> ParseAmount(std::string_view text) {
  if (Trim(text).ends_with('%')) {
    const Result<double> share = ParseShare(text);
    if (!share.ok()) return share.status();
    return Amount{.share = *share};
  }
  const Result<uint64_t> bytes = ParseSize(Trim(text));
  if (!bytes.ok()) return bytes.status();
  if (*bytes > kMaxAmountBytes) return Status::InvalidArgument(Quote(text) + " is over 1 EiB");
  return Amount{.bytes = *bytes};
}

Result<std::vector<std::string>> ParsePolicies(std::string_view text, Model model) {
  const std::vector<std::string_view> known =
      model == Model::kFlash ? index::PolicyNames() : IdealPolicyNames();
  if (EqualsIgnoringCase(Trim(text), "all"))
    return std::vector<std::string>(known.begin(), known.end());
  std::vector<std::string> names;
  for (const std::string_view piece : Split(text, ',')) {
    const std::string& name = names.emplace_back(ToLower(Trim(piece)));
    if (std::find(known.begin(), known.end(), name) != known.end()) continue;
    if (IsIdealPolicy(name) && model == Model::kIdeal) continue;
    if (IsIdealPolicy(name)) return Status::InvalidArgument(name + " needs --model=ideal");
    std::string fault = Quote(piece) + " is unknown; the policies are ";
    for (const std::string_view other : IdealPolicyNames()) fault.append(other).append(", ");
    return Status::InvalidArgument(fault + "and qd-NAME; from lru on they need --model=ideal");
  }
  return names;
}

Result<Command> CommandFromFlags(std::span<const cli::Setting> settings) {
  const Result<trace::Options> trace = ApplySettings(settings);
  if (!trace.ok()) return trace.status();
  FlagReader flags;
  Command command{.trace = *trace, .summary = FLAGS_summary, .curve_path = FLAGS_curve};
  command.sample_rate = flags.Take("--sample", ParseShare(FLAGS_sample));
  command.setup = ReadSetup(flags);
  command.policies = flags.Take("--policy", ParsePolicies(PolicyFlag(), command.setup.model));
  command.cache_sizes = ReadCacheSizes(flags);
  command.ram_size = flags.Take("--ram_size", ParseAmount(FLAGS_ram_size));
  command.output =
      flags.Take("--output", ParseChoice<Output>(FLAGS_output, {"table", "csv", "json"}));
  command.curve_metric = flags.Take(
      "--curve_metric", ParseChoice<Metric>(FLAGS_curve_metric, {"miss_ratio", "byte_miss_ratio",
                                                                 "flash_write_bytes", "cost"}));
  command.threads = FLAGS_threads > 0 ? FLAGS_threads : UsableCores();
  flags.Require("--sample", command.sample_rate > 0 && command.sample_rate <= 1,
                "it must be above 0 and at most 100%");
  flags.Require("--curve", !command.summary || FLAGS_curve.empty(),
                "it does not go with --summary");
  if (!flags.status().ok()) return flags.status();
  const Result<Run> trial = PlanRun(command, command.policies.front(), kGiB);
  if (!trial.ok()) return trial.status();
  return command;
}

}  // namespace varve::sim
