#pragma once

#include <cstdint>

#include "tools/replay/plan/plan.h"
#include "tools/replay/workload/random.h"
#include "tools/replay/workload/request.h"

namespace varve::replay {

// The requests with which a client reads one object, in the order of a ReadPattern. It does no
// I/O. `options` must outlive it.
class RequestSeries {
 public:
  explicit RequestSeries(const ReadOptions& options) : options_(options) {}

  // Replaces any earlier series. A request other than a GET makes a series of itself alone.
  // `seed` fixes the places of random ranges.
  void Begin(const Request& request, uint64_t seed);
  // False at the end, and before Begin.
  bool Next(Request& request);

 private:
  enum class Step : uint8_t { kHead, kTail, kFooter, kRanges, kAsGiven, kEnd };

  Step FirstStep() const;
  Step StepAfterHead() const;
  void PlanRanges();
  Request NextRange();
  Request Part(uint64_t offset, uint64_t length) const;

  const ReadOptions& options_;
  Request given_;
  Step step_ = Step::kEnd;
  Random random_{0};

  // Ranges lie from options_.range_offset up to end_offset_.
  uint64_t end_offset_ = 0;
  uint64_t range_bytes_ = 0;
  uint64_t stride_bytes_ = 0;
  uint64_t range_count_ = 0;
  uint64_t ranges_done_ = 0;
};

// A multiple of `align_bytes` from 0 to `most`.
inline uint64_t RandomOffset(Random& random, uint64_t most, uint64_t align_bytes) {
  return random.Below(most / align_bytes + 1) * align_bytes;
}

}  // namespace varve::replay
