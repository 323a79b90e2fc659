#include "index/rules.h"

#include <algorithm>
#include <array>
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

}  // namespace varve::index
