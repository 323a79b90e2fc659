#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "engine/io/frame_pool.h"

namespace varve::io {
namespace internal {

template <typename T>
struct ReturnSlot {
  void return_value(T returned) { value.emplace(std::move(returned)); }
  T Take() { return std::move(*value); }
  std::optional<T> value;
};

template <>
struct ReturnSlot<void> {
  void return_void() {}
  void Take() {}
};

}  // namespace internal

// A coroutine that starts when it is awaited and stays on that thread. It is never destroyed while
// suspended: to stop one, cancel what it waits for and let it return. Whatever its reference and
// view parameters point at must live until then.
//
// GCC 12 miscompiles some temporaries in a co_await expression (braced aggregates and lambdas
// that own something, and operands of ?:, && and ||), and co_await in the condition of a
// statement. Give those a name first.
template <typename T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct ResumeCaller : std::suspend_always {
    std::coroutine_handle<> await_suspend(Handle self) noexcept { return self.promise().caller; }
  };

  struct promise_type : internal::ReturnSlot<T>, PooledFrame {
    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    ResumeCaller final_suspend() noexcept { return {}; }
    void unhandled_exception() { std::terminate(); }
    std::coroutine_handle<> caller = std::noop_coroutine();
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  bool await_ready() const noexcept { return false; }
  // A task that finishes without waiting returns through here, so a loop of such tasks keeps a
  // flat stack even in builds without tail calls.
  bool await_suspend(std::coroutine_handle<> caller) {
    handle_.resume();
    if (handle_.done()) return false;
    handle_.promise().caller = caller;
    return true;
  }
  T await_resume() { return handle_.promise().Take(); }

 private:
  explicit Task(Handle handle) : handle_(handle) {}
  Handle handle_;
};

// Runs `task` up to its first wait and lets it finish by itself. Its loop must outlive it;
// TaskGroup (sync.h) is the way to know when it has finished.
void Spawn(Task<> task);

}  // namespace varve::io
