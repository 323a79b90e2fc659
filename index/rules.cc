#include "index/rules.h"

#include <algorithm>
#include <array>
#include <limits>
#include <string_view>

namespace varve::index {
namespace {

struct NamedRules {
  std::string_view name;
  Rules rules;
};

constexpr std::array<NamedRules, 7> kPolicies = {{
    {"fifo", {}},
    {"clock", {.max_laps = 1}},
    {"clock2", {.max_laps = 3}},
    {"sieve", {.order = Order::kSieve, .max_laps = 1}},
    {"qdlp", {.order = Order::kTwoQueues, .max_laps = 3}},
    {"s3fifo", {.order = Order::kTwoQueues, .max_laps = 3, .promote_hits = 2}},
    {"s3fifo-tuned",
     {.order = Order::kTwoQueues,
      .max_laps = 3,
      .ghost_reach = 2.5,
      .relink_share = 0.65,
      .burst_window = 0.02,
      .size_aware = true,
      .adaptive = true}},
}};

// False for a NaN too.
bool Within(std::optional<double> value, double least, double most) {
  return !value || (*value >= least && *value <= most);
}

std::string UnknownPolicy() {
  std::string fault = "unknown policy; the known ones are";
  for (const std::string_view name : PolicyNames()) fault.append(" ").append(name).append(",");
  fault.pop_back();
  return fault;
}

}  // namespace

std::vector<std::string_view> PolicyNames() {
  std::vector<std::string_view> names;
  names.reserve(kPolicies.size());
  for (const NamedRules& policy : kPolicies) names.push_back(policy.name);
  return names;
}

std::optional<Rules> RulesFor(const PolicyOptions& options) {
  const auto* named = std::find_if(kPolicies.begin(), kPolicies.end(),
                                   [&](const NamedRules& p) { return p.name == options.name; });
  if (named == kPolicies.end()) return std::nullopt;
  Rules rules = named->rules;
  if (options.probation_in_ram) {
    // What the first fill left in the small queue goes first, and the ghost does more of its work.
    rules.small_share = 0;
    rules.ghost_reach = std::max(rules.ghost_reach, 1.5);
    // A stay in RAM is so short that a single hit is often part of a burst.
    rules.tiny_size = 0.1;
    rules.large_size = 0.9;
  }
  if (options.probation_in_ram || options.small_share) rules.adaptive = false;
  rules.small_share = options.small_share.value_or(rules.small_share);
  rules.ghost_reach = options.ghost_reach.value_or(rules.ghost_reach);
  rules.promote_hits = options.promote_hits.value_or(rules.promote_hits);
  rules.relink_share = options.relink_share.value_or(rules.relink_share);
  rules.burst_window = options.burst_window.value_or(rules.burst_window);
  rules.size_aware = options.size_aware.value_or(rules.size_aware);
  return rules;
}

uint8_t HitsToPromote(const Rules& rules, double relative_size) {
  if (!rules.size_aware) return rules.promote_hits;
  if (relative_size < rules.tiny_size) return 0;
  return std::min(3, rules.promote_hits + (relative_size > rules.large_size ? 1 : 0));
}

// The floor keeps large objects, which are most of the bytes, from being shut out.
double GhostReach(const Rules& rules, double relative_size) {
  return rules.size_aware ? std::clamp(0.5 / relative_size, 0.2, 1.0) : 1;
}

std::optional<uint8_t> NextLap(const Rules& rules, uint8_t hits) {
  const uint8_t laps = std::min(hits, rules.max_laps);
  if (laps == 0) return std::nullopt;
  return laps - 1;
}

std::optional<std::string> FindFault(const PolicyOptions& options) {
  constexpr double kHuge = std::numeric_limits<double>::max();
  if (!RulesFor(options)) return UnknownPolicy();
  if (options.probation_in_ram && options.ram_bytes == 0) {
    return "probation in RAM needs a RAM tier, but ram_size is 0";
  }
  if (!Within(options.probation_share, 0.01, 1)) return "probation_share must be from 1% to 100%";
  if (!Within(options.write_budget_bytes_per_second, 0, kHuge)) {
    return "write_budget must be a finite rate, and not negative";
  }
  if (!Within(options.write_budget_window_seconds, 1, kHuge)) {
    return "write_budget_window must be at least 1s";
  }
  if (!Within(options.small_share, 0, 0.9)) return "small_share must be from 0% to 90%";
  if (!Within(options.ghost_reach, 0, 10)) return "ghost_reach must be from 0% to 1000%";
  if (!Within(options.promote_hits, 1, 3)) return "promote_hits must be 1, 2 or 3";
  if (!Within(options.relink_share, 0, 1)) return "relink_share must be from 0% to 100%";
  if (!Within(options.burst_window, 0, 0.5)) return "burst_window must be from 0% to 50%";
  return std::nullopt;
}

}  // namespace varve::index
