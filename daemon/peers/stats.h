#pragma once

#include <cstdint>

namespace varve::peers {

// The first group counts events since the process started.
struct Stats {
  uint64_t sent_invalidations = 0;
  uint64_t received_invalidations = 0;
  uint64_t failed_messages = 0;
  uint64_t refused_messages = 0;
  uint64_t queue_overflows = 0;

  // These are current values.
  uint64_t peers = 0;
  uint64_t down_peers = 0;
  uint64_t queued_invalidations = 0;
  uint64_t held_writes = 0;
};

}  // namespace varve::peers
