#include "engine/log/deadline.h"

#include <optional>

#include "engine/io/timer.h"

namespace varve::log {
namespace {

struct Watcher;

// In the frame of the transfer, which may outlive its watcher and the guard.
struct Watched {
  Watcher* watcher;
  std::shared_ptr<std::atomic<int>> overdue;
};

struct Watcher {
  bool await_ready() const { return result.has_value(); }
  void await_suspend(std::coroutine_handle<> coroutine) { waiter = coroutine; }
  void await_resume() {}

  Watched* watched = nullptr;
  std::optional<Status> result;
  std::coroutine_handle<> waiter;
};

io::Task<> Carry(io::Task<Status> transfer, [[maybe_unused]] io::Buffer buffer, Watcher* watcher) {
  Watched self{watcher};
  watcher->watched = &self;
  Status result = co_await std::move(transfer);
  if (self.watcher == nullptr) {
    --*self.overdue;
    co_return;
  }
  watcher->result = std::move(result);
  if (watcher->waiter) watcher->waiter.resume();
}

}  // namespace

io::Task<Status> DeadlineGuard::Run(io::Task<Status> transfer, io::Buffer buffer, Duration limit) {
  if (is_hung()) co_return Status::TimedOut("the device is not answering");
  Watcher watcher;
  io::Timer deadline([this, &watcher] {
    ++*overdue_;
    *watcher.watched = {nullptr, overdue_};
    watcher.result = Status::TimedOut("the device did not answer in time");
    io::Loop::Current().Resume(watcher.waiter);
  });
  deadline.SetAfter(limit);
  io::Spawn(Carry(std::move(transfer), std::move(buffer), &watcher));
  co_await watcher;
  deadline.Cancel();
  co_return std::move(*watcher.result);
}

}  // namespace varve::log
