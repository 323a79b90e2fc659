#include "tools/sim/curve.h"

#include <algorithm>
#include <array>
#include <bit>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::sim {
namespace {

double Measure(const Outcome& outcome, Metric metric) {
  const std::array<double, 4> values = {outcome.miss_ratio, outcome.byte_miss_ratio,
                                        static_cast<double>(outcome.flash_write_bytes),
                                        outcome.cost};
  return values[static_cast<int>(metric)];
}

void AddSizeTick(plot::Axis& axis, uint64_t bytes) {
  axis.ticks.emplace_back(static_cast<double>(bytes), FormatSize(bytes));
}

// Marked at powers of two, as sizes are usually chosen, and so few that their labels fit.
plot::Axis SizeAxis(std::span<const Outcome> outcomes) {
  const auto [least, most] = std::minmax_element(
      outcomes.begin(), outcomes.end(),
      [](const Outcome& a, const Outcome& b) { return a.cache_bytes < b.cache_bytes; });
  const int first = std::bit_width(least->cache_bytes) - 1;
  const int last = std::bit_width(most->cache_bytes);
  const int step = 1 + (last - first) / 8;
  plot::Axis axis{.label = "cache size", .logarithmic = true};
  for (int bit = first; bit < std::min(last + step, 64); bit += step)
    AddSizeTick(axis, uint64_t{1} << bit);
  return axis;
}

// gnuplot's own ticks are round in decimal, and so odd in MiB.
plot::Axis WrittenBytesAxis(std::span<const Outcome> outcomes) {
  constexpr uint64_t kSteps = 8;
  uint64_t most = 1;
  for (const Outcome& outcome : outcomes) most = std::max(most, outcome.flash_write_bytes);
  plot::Axis axis{.label = "flash writes"};
  const uint64_t step = std::bit_ceil(most / kSteps + 1);
  for (uint64_t i = 0; i <= kSteps; ++i) AddSizeTick(axis, i * step);
  return axis;
}

}  // namespace

plot::Chart Curves(std::span<const Outcome> outcomes, Metric metric) {
  constexpr std::array kTitles = {"Miss ratio", "Byte miss ratio", "Flash writes", "Cost"};
  const std::string title = kTitles[static_cast<int>(metric)];
  plot::Chart chart{
      .title = title + " by cache size", .x = SizeAxis(outcomes), .y = {ToLower(title)}};
  if (metric == Metric::kFlashWriteBytes) chart.y = WrittenBytesAxis(outcomes);
  for (const Outcome& outcome : outcomes) {
    if (chart.series.empty() || chart.series.back().name != outcome.policy) {
      chart.series.push_back({outcome.policy});
    }
    chart.series.back().points.emplace_back(outcome.cache_bytes, Measure(outcome, metric));
  }
  for (plot::Series& series : chart.series) std::sort(series.points.begin(), series.points.end());
  return chart;
}

}  // namespace varve::sim
