#include <fmt/core.h>

#include <cmath>

#include "tools/plot/chart.h"
#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

void AddHistory(const JobResult& job, plot::Chart& throughput, plot::Chart& miss_ratio) {
  plot::Series rates{job.name};
  plot::Series ratios{job.name};
  // The last sample comes whenever the job ends, and alone may cover only a few requests.
  std::vector<Progress> history = job.history;
  if (history.size() > 2) history.erase(history.end() - 2);
  for (size_t i = 1; i < history.size(); ++i) {
    const Progress& before = history[i - 1];
    const Progress& now = history[i];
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
        chart.series.emplace_back(plot::Series{fmt::format("{}: {}", job.name, name)});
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
                            .ticks = {{1, "min"},
                                      {2, "p50"},
                                      {10, "p90"},
                                      {100, "p99"},
                                      {1e3, "p99.9"},
                                      {1e4, "p99.99"},
                                      {1e5, "p99.999"},
                                      {1e6, "p99.9999"}}},
                      .y = {.label = "milliseconds", .logarithmic = true}};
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
