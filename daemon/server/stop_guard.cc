#include "daemon/server/stop_guard.h"

#include <glog/logging.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <utility>

namespace varve::server {
namespace {

constexpr std::chrono::milliseconds kGuardPollInterval{250};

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
  const std::lock_guard lock(mutex_);
  step_ = std::move(step);
  patience_ = patience;
  progress_ = std::move(progress);
  progressed_at_ = std::chrono::steady_clock::now();
  changed_.notify_one();
}

void StopGuard::Run() {
  std::unique_lock lock(mutex_);
  for (uint64_t seen = 0; !ended_;) {
    if (step_.empty()) {
      changed_.wait(lock);
      continue;
    }
    const auto now = std::chrono::steady_clock::now();
    const uint64_t mark = progress_ ? progress_() : seen;
    if (std::exchange(seen, mark) != mark) progressed_at_ = now;
    if (now - progressed_at_ >= patience_) GiveUpStopping(step_, patience_);
    changed_.wait_for(lock, kGuardPollInterval);
  }
}

StopGuard::Progress UntilAskedToStop() {
  return [looks = uint64_t{0}]() mutable {
    sigset_t pending;
    sigpending(&pending);
    const bool asked = sigismember(&pending, SIGTERM) == 1 || sigismember(&pending, SIGINT) == 1;
    return asked ? looks : ++looks;
  };
}

}  // namespace varve::server
