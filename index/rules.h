// A policy as a set of numbers, and the pure decisions that follow from them.
#pragma once

#include <cstdint>
#include <optional>

#include "index/policy_options.h"

namespace varve::index {

enum class Order : uint8_t { kOneQueue, kTwoQueues, kSieve };

// The numbers are stored on disk, as QueuePosition::queue.
enum class Queue : uint8_t { kSmall = 0, kMain = 1 };

struct Rules {
  Order order = Order::kOneQueue;
  uint8_t max_laps = 0;  // How many laps of main a record's hits can pay for.

  // The next six fields mean the same as in PolicyOptions.
  double small_share = 0.1;
  double ghost_reach = 0.9;
  uint8_t promote_hits = 1;
  double relink_share = 0;
  double burst_window = 0;
  bool size_aware = false;

  // Whether the small queue's share adapts to the traffic.
  bool adaptive = false;
  // With size awareness, the relative sizes under which a record needs no hit to be promoted, and
  // over which it needs one more.
  double tiny_size = 0.3;
  double large_size = 1.1;
};

// The named policy with the options' changes; empty if the name is unknown.
std::optional<Rules> RulesFor(const PolicyOptions& options);

// In the functions below, `relative_size` is a record's size over the mean size of new records.

// The hits that a record needs to move from probation to main.
uint8_t HitsToPromote(const Rules& rules, double relative_size);

// The part of the ghost's reach for which a record is remembered.
double GhostReach(const Rules& rules, double relative_size);

// The counter with which a record starts another lap of main; empty if it leaves.
std::optional<uint8_t> NextLap(const Rules& rules, uint8_t hits);

}  // namespace varve::index
