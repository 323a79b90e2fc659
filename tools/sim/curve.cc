#include "tools/sim/curve.h"

#include <algorithm>
#include <array>
#include <bit>

#include "engine/base/units.h"

namespace varve::sim {
namespace {

double Measure(const Outcome& outcome, Metric metric) {
  const std::array<double, 4> values = {outcome.miss_ratio, outcome.byte_miss_ratio,
                                        static_cast<double>(outcome.flash_write_bytes),
                                        outcome.cost};
  return values[static_cast<int>(metric)];
}

// Marked at powers of two, as sizes are usually chosen.
plot::Axis SizeAxis(std::span<const Outcome> outcomes) {
  const auto [least, most] = std::minmax_element(
      outcomes.begin(), outcomes.end(),
      [](const Outcome& a, const Outcome& b) { return a.cache_bytes < b.cache_bytes; });
  const int first = std::bit_width(least->cache_bytes) - 1;
  const int last = std::bit_width(most->cache_bytes);
  plot::Axis axis{.label = "cache size", .logarithmic = true};
  for (int bit = first; bit <= last; bit += 1 + (last - first) / 10) {
    const uint64_t bytes = uint64_t{1} << bit;
    axis.ticks.emplace_back(static_cast<double>(bytes), FormatSize(bytes));
  }
  return axis;
}

}  // namespace

plot::Chart Curves(std::span<const Outcome> outcomes, Metric metric) {
  constexpr std::array<const char*, 4> kLabels = {"miss ratio", "byte miss ratio", "flash writes",
                                                  "cost"};
  plot::Chart chart{.x = SizeAxis(outcomes), .y = {.label = kLabels[static_cast<int>(metric)]}};
  chart.title = chart.y.label + " by cache size";
  if (metric == Metric::kFlashWriteBytes) chart.y.format = "%.1b %BB";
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
