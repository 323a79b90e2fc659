#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace varve::index {

struct PolicyOptions {
  std::string name = "s3fifo";

  // Whether new objects wait in RAM, so that those asked for only once never reach flash.
  bool probation_in_ram = false;
  // The size of the RAM tier, of which the policy may claim a share for that wait.
  uint64_t ram_bytes = 0;

  // The sustained rate of flash writes to stay under; 0 for no limit.
  double write_budget_bytes_per_second = 0;
};

// The names that PolicyOptions::name takes.
std::vector<std::string_view> PolicyNames();

// One line on what is wrong with `options`, if anything is.
std::optional<std::string> FindFault(const PolicyOptions& options);

}  // namespace varve::index
