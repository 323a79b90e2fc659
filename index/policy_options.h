#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace varve::index {

struct PolicyOptions {
  std::string name = "s3fifo-tuned";

  // Whether new objects wait in RAM, so that those asked for only once never reach flash.
  bool probation_in_ram = false;
  // The size of the RAM tier, of which the policy may claim a share for that wait.
  uint64_t ram_bytes = 0;
  double probation_share = 0.75;

  // The sustained rate of flash writes to stay under; 0 for no limit.
  double write_budget_bytes_per_second = 0;
  // Unspent budget is kept for this long, to pay for bursts.
  double write_budget_window_seconds = 600;

  // Changes to the named policy. Shares and distances are fractions of the cache's bytes.

  // Setting it also keeps it from following the traffic.
  std::optional<double> small_share;
  // How far back the ghost remembers.
  std::optional<double> ghost_reach;
  // The hits that a record needs to move from probation to main.
  std::optional<uint32_t> promote_hits;
  // A victim of which this part would survive is queued again, unwritten; 0 for never.
  std::optional<double> relink_share;
  // Hits on a new record do not count until this much else has been missed.
  std::optional<double> burst_window;
  // Whether large records must do more to stay than small ones.
  std::optional<bool> size_aware;
};

// The names that PolicyOptions::name takes.
std::vector<std::string_view> PolicyNames();

// One line on what is wrong with `options`, if anything is.
std::optional<std::string> FindFault(const PolicyOptions& options);

}  // namespace varve::index
