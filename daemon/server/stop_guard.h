#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "engine/base/units.h"

namespace varve::server {

// Bounds a stop. A call into a hung disk cannot be taken back, so from a thread of its own this
// logs what is stuck and ends the process with status 1, which to the store is a crash.
//
// While a step makes progress, the guard keeps systemd's own timeout from cutting it short.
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
  // Watches a step of the start, which makes progress while the process uses the CPU. The guard's
  // patience runs only once SIGTERM or SIGINT is pending.
  void WatchStart(std::string step, Duration patience);
  void Rest() { Watch({}, {}); }

 private:
  using Instant = std::chrono::steady_clock::time_point;

  struct Step {
    std::string name;  // Empty while nothing is watched.
    Duration patience{};
    Progress progress;
    bool is_start = false;
    Instant began_at = std::chrono::steady_clock::now();
    Instant patient_since = began_at;
    std::optional<uint64_t> mark;  // What `progress` gave last.
    std::chrono::seconds reported_age{0};
  };

  void Begin(Step step);
  void Run();
  void Check();

  std::mutex mutex_;
  std::condition_variable changed_;
  Step step_;
  bool ended_ = false;
  std::thread thread_;
};

}  // namespace varve::server
