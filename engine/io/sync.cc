#include "engine/io/sync.h"

namespace varve::io {

void Condition::Waiter::await_suspend(std::coroutine_handle<> coroutine) {
  loop_ = &Loop::Current();
  coroutine_ = coroutine;
  (condition_.first_ == nullptr ? condition_.first_ : condition_.last_->next_) = this;
  condition_.last_ = this;
  if (lock_ != nullptr) lock_->unlock();
}

void Condition::Waiter::await_resume() {
  if (lock_ != nullptr) lock_->lock();
}

void Condition::NotifyAll() {
  for (Waiter* waiter = std::exchange(first_, nullptr); waiter != nullptr;) {
    Waiter* const next = waiter->next_;
    waiter->loop_->Resume(waiter->coroutine_);
    waiter = next;
  }
}

void TaskGroup::Spawn(Task<> task) { io::Spawn(Track(std::move(task))); }

Task<> TaskGroup::Track(Task<> task) {
  ++running_;
  co_await std::move(task);
  if (--running_ == 0) idle_.NotifyAll();
}

Task<> TaskGroup::Join() {
  while (running_ > 0) co_await idle_.Wait();
}

}  // namespace varve::io
