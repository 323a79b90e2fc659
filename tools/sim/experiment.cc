#include "tools/sim/experiment.h"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>

namespace varve::sim {
namespace {

constexpr std::chrono::seconds kReportInterval{10};
constexpr uint64_t kReadsWorthReporting = 30'000'000;
// Keeps the model's own tables, which grow with the number of segments, within reason.
constexpr uint64_t kMaxSegments = uint64_t{1} << 24;

// A sample of the keys behaves in a cache that is smaller by the same factor as all do in the
// whole.
Run Sampled(Run run, double rate) {
  run.cache_bytes = static_cast<double>(run.cache_bytes) * rate;
  run.policy.ram_bytes = static_cast<double>(run.policy.ram_bytes) * rate;
  run.policy.write_budget_bytes_per_second *= rate;
  return run;
}

// Dividing by the expected size of the sample, and not its real one, keeps a few very hot keys
// from skewing the ratio by being in or out of it (Waldspurger et al., FAST 2015).
double Ratio(uint64_t sampled_part, uint64_t whole, double rate) {
  if (whole == 0) return 0;
  return std::min(1.0, static_cast<double>(sampled_part) / rate / static_cast<double>(whole));
}

}  // namespace

double Cost(const Setup& setup, double miss_ratio, bool reorders_on_hit) {
  const double hit_latency = setup.cache_latency * (reorders_on_hit ? 2 : 1);
  return (1 - miss_ratio) * hit_latency + miss_ratio * setup.remote_latency;
}

Status CheckRun(const Workload& workload, const Setup& setup, const Run& run) {
  const bool budgeted = run.policy.write_budget_bytes_per_second > 0;
  const bool needs_time = budgeted || setup.ideal.lru.refresh_seconds > 0;
  if (needs_time && !workload.has_times() && setup.reads_per_second == 0) {
    return Status::InvalidArgument(
        fmt::format("{} needs time to pass, and the trace has no times; give --request_rate",
                    budgeted ? "--write_budget" : "--lru_refresh_time"));
  }
  if (setup.model == Model::kIdeal) return {};
  const uint64_t cache_bytes = Sampled(run, workload.sample_rate()).cache_bytes;
  if (cache_bytes < kMinFlashCacheBytes) {
    return Status::InvalidArgument(fmt::format(
        "--cache_size: {}{} is under the flash model's least, {}; raise it, or use --model=ideal",
        FormatSize(cache_bytes), workload.sample_rate() < 1 ? " after sampling" : "",
        FormatSize(kMinFlashCacheBytes)));
  }
  if (cache_bytes / setup.flash.segment_bytes > kMaxSegments) {
    return Status::InvalidArgument(
        fmt::format("--cache_size: {} is over {} segments; raise --segment_size, or use --sample",
                    FormatSize(cache_bytes), kMaxSegments));
  }
  return {};
}

Outcome Simulate(const Workload& workload, const Setup& setup, const Run& run) {
  const double rate = workload.sample_rate();
  const Run sampled = Sampled(run, rate);
  const Timeline timeline(workload, setup.reads_per_second);
  const Tally tally =
      setup.model == Model::kFlash
          ? RunFlashModel(workload, timeline, sampled.cache_bytes, sampled.policy, setup.flash)
          : RunIdealModel(workload, timeline, sampled.cache_bytes, sampled.policy, setup.ideal);
  const double miss_ratio = Ratio(tally.misses, workload.totals().reads, rate);
  return {run.policy.name,
          run.cache_bytes,
          workload.totals().reads,
          miss_ratio,
          Ratio(tally.missed_bytes, workload.totals().read_bytes, rate),
          static_cast<uint64_t>(static_cast<double>(tally.flash_write_bytes) / rate),
          Cost(setup, miss_ratio, ReordersOnHit(run.policy.name))};
}

std::vector<Outcome> SimulateAll(const Workload& workload, const Setup& setup,
                                 const std::vector<Run>& runs, unsigned threads) {
  std::vector<Outcome> outcomes(runs.size());
  std::atomic<size_t> next = 0;
  std::atomic<size_t> done = 0;
  const auto work = [&] {
    for (size_t at = next++; at < runs.size(); at = next++, ++done) {
      outcomes[at] = Simulate(workload, setup, runs[at]);
    }
  };
  std::vector<std::future<void>> workers(std::min<size_t>(threads, runs.size()));
  // Locks are cheaper in a process that has never had a second thread.
  if (workers.size() == 1 && workload.read_count() * runs.size() < kReadsWorthReporting) {
    work();
    return outcomes;
  }
  for (std::future<void>& worker : workers) worker = std::async(std::launch::async, work);
  for (std::future<void>& worker : workers) {
    while (worker.wait_for(kReportInterval) == std::future_status::timeout) {
      fmt::print(stderr, "{} of {} runs done\n", done.load(), runs.size());
    }
    worker.get();
  }
  return outcomes;
}

}  // namespace varve::sim
