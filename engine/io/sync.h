// Ways for coroutines to wait for each other.
#pragma once

#include <coroutine>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>

#include "engine/io/loop.h"
#include "engine/io/task.h"

namespace varve::io {

// A condition variable for coroutines. Each waiter resumes on its own loop, in a later turn.
//
//   while (!ready) co_await changed.Wait();        // all users on one thread
//   while (!ready) co_await changed.Wait(lock);    // across threads: notify under the same mutex
class Condition {
 public:
  class [[nodiscard]] Waiter : public std::suspend_always {
   public:
    Waiter(Condition& condition, std::unique_lock<std::mutex>* lock)
        : condition_(condition), lock_(lock) {}
    void await_suspend(std::coroutine_handle<> coroutine);
    void await_resume();

   private:
    friend class Condition;
    Condition& condition_;
    std::unique_lock<std::mutex>* lock_;
    Loop* loop_ = nullptr;
    std::coroutine_handle<> coroutine_;
    Waiter* next_ = nullptr;
  };

  Condition() = default;
  Condition(const Condition&) = delete;
  Condition& operator=(const Condition&) = delete;

  Waiter Wait() { return {*this, nullptr}; }
  // Releases `lock` while it waits.
  Waiter Wait(std::unique_lock<std::mutex>& lock) { return {*this, &lock}; }

  // Wakes the waiters in the order they came.
  void NotifyAll();

 private:
  Waiter* first_ = nullptr;
  Waiter* last_ = nullptr;
};

// Tasks that run side by side on one thread. Join before destroying it.
class TaskGroup {
 public:
  ~TaskGroup() { VARVE_CHECK(running_ == 0); }

  // Runs `task` up to its first wait.
  void Spawn(Task<> task);
  Task<> Join();
  size_t running() const { return running_; }

 private:
  Task<> Track(Task<> task);

  size_t running_ = 0;
  Condition idle_;
};

// co_await RunOn(other, work) calls `work` on another loop's thread, where it may block, and
// comes back. `work` must be a named object.
template <typename Work>
class [[nodiscard]] RunOn : public std::suspend_always {
 public:
  RunOn(Loop& loop, Work& work) : loop_(loop), work_(work) {}

  void await_suspend(std::coroutine_handle<> waiter) {
    loop_.Post([&work = work_, &home = Loop::Current(), waiter] {
      work();
      home.Resume(waiter);
    });
  }

 private:
  Loop& loop_;
  Work& work_;
};

namespace internal {

template <typename T>
Task<> RunAndResume(const std::function<Task<T>()>& start, std::optional<T>& result, Loop& home,
                    std::coroutine_handle<> waiter) {
  result.emplace(co_await start());
  home.Resume(waiter);
}

}  // namespace internal

// Awaits the task that `start` gives, with both `start` and the task running on `loop`.
template <typename T>
Task<T> AwaitOn(Loop& loop, std::function<Task<T>()> start) {
  struct Away : std::suspend_always {
    void await_suspend(std::coroutine_handle<> waiter) {
      loop.Post([this, &home = Loop::Current(), waiter] {
        Spawn(internal::RunAndResume(start, result, home, waiter));
      });
    }
    Loop& loop;
    const std::function<Task<T>()>& start;
    std::optional<T>& result;
  };
  std::optional<T> result;
  Away away{{}, loop, start, result};
  co_await away;
  co_return std::move(*result);
}

}  // namespace varve::io
