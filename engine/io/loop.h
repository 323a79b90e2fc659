#pragma once

#include <atomic>
#include <coroutine>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "engine/base/status.h"
#include "engine/io/driver.h"
#include "engine/io/task.h"

namespace varve::io {

class Timer;

// A thread's event loop: its ring, timers and ready coroutines. A thread has at most one, from
// construction to destruction, and only Post, Resume and Stop may be called from another.
class Loop {
 public:
  // On io_uring, or on epoll where that is denied.
  static Result<std::unique_ptr<Loop>> Create();
  explicit Loop(std::unique_ptr<Driver> driver);
  ~Loop();

  static Loop& Current() {
    VARVE_CHECK(current_ != nullptr);
    return *current_;
  }
  bool IsCurrent() const { return current_ == this; }

  // Turns until Stop.
  void Run();
  void Stop();

  // Turns until `task` has finished. Not for use inside a coroutine.
  template <typename T>
  T RunUntilDone(Task<T> task) {
    if constexpr (std::is_void_v<T>) {
      RunToEnd(std::move(task));
    } else {
      std::optional<T> result;
      RunToEnd(Keep(std::move(task), result));
      return std::move(*result);
    }
  }

  // Both take effect on this loop's thread in a later turn, never within the call.
  void Post(std::function<void()> work);
  void Resume(std::coroutine_handle<> coroutine);

  // Monotonic time when this turn began.
  Instant now() const { return now_; }

  Driver& driver() { return *driver_; }

 private:
  friend class Timer;
  using Timers = std::multimap<Instant, Timer*>;

  template <typename T>
  static Task<> Keep(Task<T> task, std::optional<T>& result) {
    result.emplace(co_await std::move(task));
  }
  void RunToEnd(Task<> task);
  void Turn();
  std::optional<Duration> TimeToSleep() const;
  void FireTimers();
  void RunPosted();

  static inline thread_local Loop* current_ = nullptr;

  std::unique_ptr<Driver> driver_;
  Instant now_;
  bool stopped_ = false;
  Timers timers_;
  std::vector<std::coroutine_handle<>> ready_;
  std::vector<std::coroutine_handle<>> resuming_;

  std::mutex posted_mutex_;
  std::vector<std::function<void()>> posted_;
  std::atomic<bool> has_posted_ = false;
};

}  // namespace varve::io
