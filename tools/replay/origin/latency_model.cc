#include "tools/replay/origin/latency_model.h"

#include <algorithm>

#include "tools/replay/workload/random.h"

namespace varve::replay {
namespace {

constexpr size_t kRequestCountSlots = size_t{1} << 20;

Duration UsualLatency(const std::vector<LatencyShare>& shares) {
  const auto is_rarer = [](const auto& a, const auto& b) { return a.percent < b.percent; };
  return std::max_element(shares.begin(), shares.end(), is_rarer)->time;
}

}  // namespace

LatencyModel::LatencyModel(const LatencyOptions& options)
    : options_(options), usual_(UsualLatency(options.shares)) {
  if (options.shares.size() > 1 || options.jitter > Duration::zero()) {
    requests_.resize(kRequestCountSlots);
  }
}

LatencyModel::Delay LatencyModel::Draw(uint64_t object_hash) {
  if (requests_.empty()) return {usual_};
  const uint64_t earlier = requests_[object_hash % requests_.size()]++;
  Random random(Scramble(Scramble(options_.seed) + object_hash) + earlier);
  const Duration time = PickShare(options_.shares, random.Fraction()).time;
  return {time + Duration(random.Below(options_.jitter.count())), time > usual_};
}

}  // namespace varve::replay
