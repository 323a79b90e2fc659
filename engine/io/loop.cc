#include "engine/io/loop.h"

#include <glog/logging.h>

#include <algorithm>

#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::io {

Result<std::unique_ptr<Loop>> Loop::Create() {
  Result<std::unique_ptr<Driver>> driver = NewUringDriver();
  if (!driver.ok()) {
    static std::once_flag said;
    std::call_once(said, [&driver] {
      LOG(WARNING) << driver.status().message()
                   << "; using epoll and a thread pool, which is slower";
    });
    driver = NewEpollDriver();
  }
  if (!driver.ok()) return driver.status();
  return std::make_unique<Loop>(std::move(*driver));
}

Loop::Loop(std::unique_ptr<Driver> driver) : driver_(std::move(driver)), now_(driver_->Now()) {
  VARVE_CHECK(current_ == nullptr);
  current_ = this;
}

Loop::~Loop() {
  // The Post that let this loop finish may not have returned yet.
  const std::lock_guard lock(posted_mutex_);
  current_ = nullptr;
}

void Loop::Run() {
  while (!stopped_) Turn();
  stopped_ = false;
}

void Loop::Stop() {
  Post([this] { stopped_ = true; });
}

void Loop::RunToEnd(Task<> task) {
  now_ = driver_->Now();
  TaskGroup group;
  group.Spawn(std::move(task));
  while (group.running() > 0) Turn();
}

void Loop::Post(std::function<void()> work) {
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(work));
  if (!has_posted_.exchange(true) && !IsCurrent()) driver_->Wake();
}

void Loop::Resume(std::coroutine_handle<> coroutine) {
  if (IsCurrent()) {
    ready_.push_back(coroutine);
  } else {
    Post([coroutine] { coroutine.resume(); });
  }
}

void Loop::Turn() {
  driver_->Wait(TimeToSleep());
  now_ = driver_->Now();
  driver_->Dispatch();
  FireTimers();
  if (has_posted_.load()) RunPosted();
  resuming_.swap(ready_);
  for (const std::coroutine_handle<> coroutine : resuming_) coroutine.resume();
  resuming_.clear();
}

std::optional<Duration> Loop::TimeToSleep() const {
  if (!ready_.empty() || has_posted_.load()) return Duration::zero();
  if (timers_.empty()) return std::nullopt;
  return std::max(Duration::zero(), timers_.begin()->first - driver_->Now());
}

void Loop::FireTimers() {
  // The bound keeps a timer that sets itself for now from starving I/O.
  for (size_t left = timers_.size(); left > 0 && !timers_.empty(); --left) {
    if (timers_.begin()->first > now_) return;
    timers_.begin()->second->Fire();
  }
}

void Loop::RunPosted() {
  std::vector<std::function<void()>> posted;
  {
    const std::lock_guard lock(posted_mutex_);
    posted.swap(posted_);
    has_posted_ = false;
  }
  for (const std::function<void()>& work : posted) work();
}

}  // namespace varve::io
