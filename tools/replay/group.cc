#include "tools/replay/group.h"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <deque>

#include "engine/io/timer.h"
#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

using Crew = std::deque<Worker>;

constexpr Duration kWatchInterval = std::chrono::milliseconds(20);
constexpr size_t kMostSamples = 512;

// The live status on standard error: in place on a terminal, else line by line.
class StatusDisplay {
 public:
  StatusDisplay(Duration interval, Progress first) : interval_(interval), last_(first) {}
  ~StatusDisplay() {
    if (shown_ && on_terminal_) std::fputs("\r\033[K", stderr);
  }

  void Update(const Progress& now) {
    if (interval_ == Duration::zero() || now.seconds - last_.seconds < ToSeconds(interval_)) return;
    std::fprintf(stderr, on_terminal_ ? "\r%s\033[K" : "%s\n", StatusLine(last_, now).c_str());
    last_ = now;
    shown_ = true;
  }

 private:
  Duration interval_;
  Progress last_;
  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
};

Progress ProgressOf(std::span<const Crew> crews, Duration since_start) {
  Progress progress{.seconds = ToSeconds(since_start)};
  for (const Crew& crew : crews) {
    for (const Worker& worker : crew) worker.AddProgressTo(progress);
  }
  return progress;
}

bool IsDone(const Crew& crew) {
  return std::all_of(crew.begin(), crew.end(), std::mem_fn(&Worker::done));
}

// Keeps a bounded, evenly spaced history however long a job runs.
void Sample(const Crew& crew, Duration since_start, std::vector<Progress>& history) {
  const double gap_seconds = history.size() < 2 ? 0.25 : history[1].seconds - history[0].seconds;
  if (!history.empty() && ToSeconds(since_start) < history.back().seconds + gap_seconds) return;
  history.push_back(ProgressOf({&crew, 1}, since_start));
  if (history.size() <= kMostSamples) return;
  for (size_t i = 0; i <= kMostSamples / 2; ++i) history[i] = history[2 * i];
  history.resize(kMostSamples / 2 + 1);
}

}  // namespace

io::Task<Status> RunGroup(std::span<ReadyJob> jobs, RunState& state, GroupResult& result) {
  Result<Meters::Reading> before = co_await state.meters.Read(false);
  if (!before.ok()) co_return before.status();

  const io::Instant start = std::chrono::steady_clock::now();
  std::optional<io::Instant> ramp_end;
  std::vector<Crew> crews(jobs.size());
  for (size_t i = 0; i < jobs.size(); ++i) {
    const Job& job = *jobs[i].job;
    result.jobs.push_back({.name = job.name, .threads = job.threads, .verified = job.verify});
    Sample(crews[i], start - state.start, result.jobs[i].history);
    if (job.ramp_time > Duration::zero())
      ramp_end = std::max(ramp_end.value_or(start), start + job.ramp_time);
    for (std::unique_ptr<Workload>& workload : jobs[i].workloads) {
      crews[i]
          .emplace_back(job, crews[i].size(), std::move(workload), *jobs[i].target, state.ledger,
                        state.stop)
          .Start(start);
    }
  }

  StatusDisplay display(state.status_interval, ProgressOf({}, start - state.start));
  while (!std::all_of(crews.begin(), crews.end(), IsDone)) {
    const io::Loop& loop = io::Loop::Current();
    const Duration nap =
        ramp_end ? std::min(kWatchInterval, *ramp_end - loop.now()) : kWatchInterval;
    co_await io::Sleep(nap);
    if (ramp_end && loop.now() >= *ramp_end) {
      ramp_end.reset();
      before = co_await state.meters.Read(false);
    }
    for (size_t i = 0; i < crews.size(); ++i) {
      if (!IsDone(crews[i])) Sample(crews[i], loop.now() - state.start, result.jobs[i].history);
    }
    display.Update(ProgressOf(crews, loop.now() - state.start));
  }

  Status status = before.status();
  for (size_t i = 0; i < crews.size(); ++i) {
    JobResult& job = result.jobs[i];
    for (Worker& worker : crews[i]) {
      if (Status joined = worker.Join(); !joined.ok()) status = joined;
      job.tally.Merge(worker.tally());
    }
    job.history.push_back(ProgressOf(
        {&crews[i], 1}, start - state.start + jobs[i].job->ramp_time + job.tally.elapsed));
  }
  const Result<Meters::Reading> after = co_await state.meters.Read(true);
  if (before.ok() && after.ok()) {
    result.origin = Difference(before->origin, after->origin);
    result.flash = Difference(before->flash, after->flash);
  }
  co_return status.ok() ? after.status() : status;
}

}  // namespace varve::replay
