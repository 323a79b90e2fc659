#include "engine/policy_flags/policy_flags.h"

#include <gflags/gflags.h>

#include <optional>

#include "engine/base/text.h"
#include "engine/base/units.h"
#include "engine/cli/values.h"

DEFINE_string(policy, "s3fifo-tuned",
              "The eviction policy: s3fifo-tuned, s3fifo, qdlp, sieve, clock2, clock or fifo.");
DEFINE_string(probation, "flash",
              "Where new objects prove themselves: flash, or ram for far fewer flash writes.");
DEFINE_string(probation_share, "75%",
              "The part of the RAM tier that objects on probation may take.");
DEFINE_string(write_budget, "none",
              "The most to write to flash on average, such as 3dwpd, 50MiB/s or 2TB/d.");
DEFINE_string(write_budget_window, "10m", "How long unspent write budget is kept for bursts.");
DEFINE_string(
    small_share, "auto",
    "The small queue's part of the cache, such as 10%. In s3fifo-tuned, auto follows the traffic.");
DEFINE_string(ghost_reach, "auto",
              "How far back evicted objects are remembered, as a part of the cache, such as 90%.");
DEFINE_string(promote_hits, "auto", "The hits that move an object to the main queue: 1, 2 or 3.");
DEFINE_string(relink_share, "auto",
              "A segment of which this part would survive is kept unwritten; 0 for never.");
DEFINE_string(burst_window, "auto",
              "Hits on a new object count only once this part of the cache has been missed.");
DEFINE_string(size_aware, "auto", "Whether large objects need more hits to stay: true or false.");

namespace varve {
namespace {

constexpr double kSecondsPerDay = 86400;
constexpr double kMostDriveWritesPerDay = 1e9;

Result<uint32_t> ParseHits(std::string_view text) {
  const Result<uint64_t> hits = cli::ParseCount(text, 1, 3);
  if (!hits.ok()) return hits.status();
  return static_cast<uint32_t>(*hits);
}

Result<bool> ParseProbationInRam(std::string_view text) {
  return cli::ParseChoice<bool>(text, {"flash", "ram"});
}

Result<double> ParseSeconds(std::string_view text) {
  const Result<Duration> duration = ParseDuration(text);
  if (!duration.ok()) return duration.status();
  return std::chrono::duration<double>(*duration).count();
}

}  // namespace

Result<double> ParseWriteBudget(std::string_view text, uint64_t cache_bytes) {
  const std::string lower = ToLower(Trim(text));
  const std::string_view rate = lower;
  if (rate.empty() || rate == "none" || rate == "0") return 0.0;
  double bytes_per_second = 0;
  if (rate.ends_with("dwpd")) {
    const Result<double> drives =
        cli::ParseNumber(rate.substr(0, rate.size() - 4), kMostDriveWritesPerDay);
    if (drives.ok()) bytes_per_second = *drives * static_cast<double>(cache_bytes) / kSecondsPerDay;
  } else if (const size_t slash = rate.find('/'); slash != std::string_view::npos) {
    const std::string_view unit = Trim(rate.substr(slash + 1));
    const Result<uint64_t> bytes = ParseSize(Trim(rate.substr(0, slash)));
    const Result<double> seconds = ParseSeconds(unit == "day" ? "1d" : "1" + std::string(unit));
    if (bytes.ok() && seconds.ok() && !unit.empty() && unit.front() >= 'a') {
      bytes_per_second = static_cast<double>(*bytes) / *seconds;
    }
  }
  if (bytes_per_second > 0) return bytes_per_second;
  return cli::IsNot(text, "none or a rate above 0 such as 3dwpd, 50MiB/s or 2TB/d");
}

std::string PolicyFlag() { return FLAGS_policy; }

Result<index::PolicyOptions> PolicyOptionsFromFlags(uint64_t cache_bytes, uint64_t ram_bytes) {
  return PolicyOptionsFromFlags(cache_bytes, ram_bytes, FLAGS_policy);
}

Result<index::PolicyOptions> PolicyOptionsFromFlags(uint64_t cache_bytes, uint64_t ram_bytes,
                                                    std::string_view policy) {
  index::PolicyOptions options{.name = ToLower(Trim(policy)), .ram_bytes = ram_bytes};
  if (const std::optional<std::string> fault = index::FindFault(options)) {
    return Status::InvalidArgument("--policy: " + Quote(policy) + ": " + *fault);
  }
  Status status;
  const auto read = [&status](std::string_view flag, std::string_view text, auto parse, auto& to) {
    if (!status.ok() || EqualsIgnoringCase(Trim(text), "auto")) return;
    const auto value = parse(text);
    status = value.status().In(flag);
    if (value.ok()) to = *value;
  };
  const auto parse_budget = [cache_bytes](std::string_view text) {
    return ParseWriteBudget(text, cache_bytes);
  };
  read("--probation", FLAGS_probation, ParseProbationInRam, options.probation_in_ram);
  read("--probation_share", FLAGS_probation_share, cli::ParseShare, options.probation_share);
  read("--write_budget", FLAGS_write_budget, parse_budget, options.write_budget_bytes_per_second);
  read("--write_budget_window", FLAGS_write_budget_window, ParseSeconds,
       options.write_budget_window_seconds);
  read("--small_share", FLAGS_small_share, cli::ParseShare, options.small_share);
  read("--ghost_reach", FLAGS_ghost_reach, cli::ParseShare, options.ghost_reach);
  read("--promote_hits", FLAGS_promote_hits, ParseHits, options.promote_hits);
  read("--relink_share", FLAGS_relink_share, cli::ParseShare, options.relink_share);
  read("--burst_window", FLAGS_burst_window, cli::ParseShare, options.burst_window);
  read("--size_aware", FLAGS_size_aware, cli::ParseSwitch, options.size_aware);
  if (!status.ok()) return status;
  if (std::optional<std::string> fault = index::FindFault(options)) {
    return Status::InvalidArgument(std::move(*fault));
  }
  return options;
}

}  // namespace varve
