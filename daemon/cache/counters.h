#pragma once

#include <array>
#include <cstdint>

#include "daemon/http/cache_status.h"
#include "engine/base/counter.h"

namespace varve::cache {

// What all workers count, from the start.
struct Counters {
  void CountRequest(const http::CacheStatus& status) {
    requests[static_cast<size_t>(status.outcome)].Add();
  }
  void CountBytes(const http::CacheStatus& status, uint64_t bytes) {
    (status.outcome == http::Outcome::kHit ? hit_bytes : miss_bytes).Add(bytes);
  }
  uint64_t RequestsWith(http::Outcome outcome) const {
    return requests[static_cast<size_t>(outcome)].value();
  }

  std::array<Counter, http::kOutcomeNames.size()> requests;
  Counter hit_bytes;   // Body bytes sent for hits.
  Counter miss_bytes;  // Body bytes sent for all other requests.
  Counter collapsed;   // Requests that joined another's fetch.
  Counter stale_served;
  Counter not_modified;  // Revalidations that kept the stored body.
  Counter uncacheable;   // Responses that could not be stored.
  Counter purges;
  Counter changed_objects;  // Objects found changed or gone while a chunk was fetched.
  Counter resumed_fills;
  Counter unbuffered_reads;  // Reads served straight from the origin, for want of a fill.
  Counter aborted_responses;
  Counter range_fallbacks;   // Fills whose first response took over from parallel ranges.
  Counter outdated_copies;   // Stored objects that a relayed answer or a peer showed to be old.
  Counter restored_objects;  // Stored objects that were kept through a write that failed.
};

}  // namespace varve::cache
