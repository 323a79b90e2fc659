#include "daemon/origin/hedge/latency_window.h"

#include <algorithm>

namespace varve::origin {
namespace {

constexpr size_t kSamplesPerEstimate = 8;
constexpr size_t kMinLeftOut = 3;

}  // namespace

void LatencyWindow::Add(Duration latency) {
  const size_t added = ++added_;
  samples_[(added - 1) % kSamples].store(latency.count(), std::memory_order_relaxed);
  if (added == kMinSamples || (added > kMinSamples && added % kSamplesPerEstimate == 0)) {
    Estimate(std::min(added, kSamples));
  }
}

void LatencyWindow::Estimate(size_t count) {
  std::array<Duration::rep, kSamples> copy{};
  for (size_t i = 0; i < count; ++i) copy[i] = samples_[i].load(std::memory_order_relaxed);
  const size_t rank = count - 1 - std::max(count / 20, kMinLeftOut);
  std::nth_element(copy.begin(), copy.begin() + rank, copy.begin() + count);
  estimate_ = copy[rank];
}

std::optional<Duration> LatencyWindow::Percentile95() const {
  const Duration estimate(estimate_.load());
  return estimate < Duration::zero() ? std::nullopt : std::optional(estimate);
}

}  // namespace varve::origin
