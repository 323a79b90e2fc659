#pragma once

#include <cstdint>
#include <vector>

#include "tools/replay/plan/plan.h"

namespace varve::replay {

// Draws how long the origin waits before each answer. For one thread.
//
// A draw follows from the seed, the object and how often that object was asked for before. So a
// client meets the same stragglers directly as through a cache, whatever else the cache asks for,
// and a second try is as likely to straggle as the first.
class LatencyModel {
 public:
  explicit LatencyModel(const LatencyOptions& options);

  struct Delay {
    Duration time{};
    bool is_straggler = false;  // It was drawn from a slower share than the largest one.
  };
  Delay Draw(uint64_t object_hash);

 private:
  LatencyOptions options_;
  Duration usual_;
  // Requests so far, by object. Objects may share a slot, which keeps memory bounded. Empty if
  // all delays are the same.
  std::vector<uint32_t> requests_;
};

}  // namespace varve::replay
