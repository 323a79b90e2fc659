#include "daemon/server/stop_guard.h"

#include <fmt/core.h>
#include <glog/logging.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <ctime>
#include <utility>

#include "daemon/systemd/notifier.h"

namespace varve::server {
namespace {

constexpr std::chrono::milliseconds kGuardPollInterval{250};
// systemd is asked to wait this much longer than the guard, which can say what is stuck.
constexpr std::chrono::seconds kTimeoutMargin{5};

bool IsAskedToStop() {
  sigset_t pending;
  sigpending(&pending);
  return sigismember(&pending, SIGTERM) == 1 || sigismember(&pending, SIGINT) == 1;
}

Duration CpuTimeOf(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

// Rises by one for each 10 ms of CPU time that threads other than the calling one use.
StopGuard::Progress CpuUseOfOtherThreads() {
  return [most = Duration::zero()]() mutable -> uint64_t {
    const Duration all = CpuTimeOf(CLOCK_PROCESS_CPUTIME_ID);
    most = std::max(most, all - CpuTimeOf(CLOCK_THREAD_CPUTIME_ID));
    return most / std::chrono::milliseconds(10);
  };
}

[[noreturn]] void GiveUpStopping(const std::string& step, Duration patience) {
  alarm(2);  // The log may lie on the same disk.
  LOG(ERROR) << "giving up on a clean stop: no progress in " << patience / std::chrono::seconds(1)
             << " s while " << step << "; a disk may have hung";
  _exit(1);
}

}  // namespace

StopGuard::StopGuard() : thread_([this] { Run(); }) {}

StopGuard::~StopGuard() {
  {
    const std::lock_guard lock(mutex_);
    ended_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void StopGuard::Watch(std::string step, Duration patience, Progress progress) {
  Begin({std::move(step), patience, std::move(progress)});
}

void StopGuard::WatchStart(std::string step, Duration patience) {
  Begin({std::move(step), patience, CpuUseOfOtherThreads(), /*is_start=*/true});
}

void StopGuard::Begin(Step step) {
  if (!step.name.empty()) systemd::ExtendTimeout(step.patience + kTimeoutMargin);
  const std::lock_guard lock(mutex_);
  step_ = std::move(step);
  changed_.notify_one();
}

void StopGuard::Run() {
  std::unique_lock lock(mutex_);
  while (!ended_) {
    if (step_.name.empty()) {
      changed_.wait(lock);
    } else {
      Check();
      changed_.wait_for(lock, kGuardPollInterval);
    }
  }
}

void StopGuard::Check() {
  const Instant now = std::chrono::steady_clock::now();
  const uint64_t mark = step_.progress ? step_.progress() : 0;
  const bool progressed = std::exchange(step_.mark, mark).value_or(mark) != mark;
  if (progressed) systemd::ExtendTimeout(step_.patience + kTimeoutMargin);
  if (progressed || (step_.is_start && !IsAskedToStop())) step_.patient_since = now;
  if (now - step_.patient_since >= step_.patience) GiveUpStopping(step_.name, step_.patience);

  const auto age = std::chrono::floor<std::chrono::seconds>(now - step_.began_at);
  if (std::exchange(step_.reported_age, age) != age) {
    systemd::ReportStatus(fmt::format("Still {} after {} s", step_.name, age.count()));
  }
}

}  // namespace varve::server
