#pragma once

#include <coroutine>
#include <functional>
#include <optional>

#include "engine/io/loop.h"

namespace varve::io {

// Calls a function on the current thread's loop once a deadline has passed. The function may set
// the timer again but not destroy it. Setting costs a tree insertion, so a deadline that moves
// with every request is better kept in a variable that the function compares and sets again.
class Timer {
 public:
  explicit Timer(std::function<void()> on_deadline) : on_deadline_(std::move(on_deadline)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { Cancel(); }

  // Either replaces the earlier deadline.
  void SetAt(Instant deadline);
  void SetAfter(Duration delay) { SetAt(Loop::Current().now() + delay); }

  void Cancel();
  bool is_set() const { return entry_.has_value(); }

 private:
  friend class Loop;
  void Fire();

  std::function<void()> on_deadline_;
  std::optional<Loop::Timers::iterator> entry_;
};

// co_await Sleep(delay). With no delay it lets the rest of the loop run for a turn.
class [[nodiscard]] Sleep : public std::suspend_always {
 public:
  explicit Sleep(Duration delay) : delay_(delay) {}

  void await_suspend(std::coroutine_handle<> waiter) {
    waiter_ = waiter;
    timer_.SetAfter(delay_);
  }

 private:
  Duration delay_;
  std::coroutine_handle<> waiter_;
  Timer timer_{[this] { Loop::Current().Resume(waiter_); }};
};

}  // namespace varve::io
