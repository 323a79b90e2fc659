#include <fmt/core.h>

#include <cmath>

#include "tools/plot/chart.h"
#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

void AddHistory(const JobResult& job, plot::Chart& throughput, plot::Chart& miss_ratio) {
  plot::Series rates{job.name};
  plot::Series ratios{job.name};
  for (size_t i = 1; i < job.history.size(); ++i) {
    const Progress& before = job.history[i - 1];
    const Progress& now = job.history[i];
    const uint64_t misses = now.misses - before.misses;
    if (const auto rate = Ratio(now.requests - before.requests, now.seconds - before.seconds)) {
      rates.points.emplace_back(now.seconds, *rate);
    }
    if (const auto ratio = Ratio(misses, misses + now.hits - before.hits)) {
      ratios.points.emplace_back(now.seconds, *ratio);
    }
  }
  throughput.series.push_back(std::move(rates));
  miss_ratio.series.push_back(std::move(ratios));
}

// The x of a point is how many requests there are for each that is slower: 100 for p99.
void AddPercentiles(const JobResult& job, plot::Chart& chart) {
  ForEachLatency(job.tally, [&](std::string_view name, const Histogram& latency) {
    plot::Series& series =
        chart.series.emplace_back(plot::Series{fmt::format("{} {}", job.name, name)});
    for (int step = 0; std::exp2(step / 2.0) <= static_cast<double>(latency.count()); ++step) {
      const double rarity = std::exp2(step / 2.0);
      series.points.emplace_back(rarity, ToSeconds(latency.Percentile(100 - 100 / rarity)) * 1e3);
    }
  });
}

}  // namespace

Status DrawPlots(std::span<const GroupResult> groups, const std::string& directory) {
  plot::Chart throughput{.title = "Throughput", .x = {"seconds"}, .y = {"requests a second"}};
  plot::Chart miss_ratio{.title = "Miss ratio", .x = {"seconds"}, .y = {"misses per read"}};
  plot::Chart latency{.title = "Latency",
                      .x = {.label = "percentile",
                            .logarithmic = true,
                            .ticks = {{1, "0"},
                                      {2, "50"},
                                      {10, "90"},
                                      {100, "99"},
                                      {1e3, "99.9"},
                                      {1e4, "99.99"},
                                      {1e5, "99.999"},
                                      {1e6, "99.9999"}}},
                      .y = {.label = "milliseconds", .logarithmic = true, .format = "%g"}};
  for (const GroupResult& group : groups) {
    for (const JobResult& job : group.jobs) {
      AddHistory(job, throughput, miss_ratio);
      AddPercentiles(job, latency);
    }
  }
  Status status = plot::DrawSvg(throughput, directory + "/throughput.svg");
  if (status.ok()) status = plot::DrawSvg(miss_ratio, directory + "/miss_ratio.svg");
  return status.ok() ? plot::DrawSvg(latency, directory + "/latency.svg") : status;
}

}  // namespace varve::replay
