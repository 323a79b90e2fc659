#include "engine/io/timer.h"

namespace varve::io {

void Timer::SetAt(Instant deadline) {
  Cancel();
  entry_ = Loop::Current().timers_.emplace(deadline, this);
}

void Timer::Cancel() {
  if (entry_) Loop::Current().timers_.erase(*entry_);
  entry_.reset();
}

void Timer::Fire() {
  Cancel();
  on_deadline_();
}

}  // namespace varve::io
