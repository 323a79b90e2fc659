#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <thread>

#include "engine/base/units.h"

namespace varve::server {

// Bounds a stop. A call into a hung disk cannot be taken back, so from a thread of its own this
// logs what is stuck and ends the process with status 1, which to the store is a crash.
class StopGuard {
 public:
  // Gives a number that changes for as long as a step makes progress. Called on the guard's thread.
  using Progress = std::function<uint64_t()>;

  // Make it once signals are blocked. It watches nothing yet.
  StopGuard();
  ~StopGuard();

  // Gives up once `step`, as in "closing the store", has gone `patience` without progress. Each
  // call ends the watch before it, whose `progress` is then no longer in use.
  void Watch(std::string step, Duration patience, Progress progress = {});
  void Rest() { Watch({}, {}); }

 private:
  void Run();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::string step_;  // Empty while nothing is watched.
  Duration patience_{};
  Progress progress_;
  std::chrono::steady_clock::time_point progressed_at_;
  bool ended_ = false;
  std::thread thread_;
};

// Progress for a step that may take any time until SIGTERM or SIGINT is pending.
StopGuard::Progress UntilAskedToStop();

}  // namespace varve::server
