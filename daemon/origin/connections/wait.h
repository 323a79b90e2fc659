#pragma once

#include <mutex>

#include "daemon/origin/origin.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::origin {

// Waits once on a condition that threads share under `lock`. The wait also ends at `deadline`, or
// when `cancellation` is cancelled, so the caller must find out which it was.
inline io::Task<> WaitForChange(io::Condition& changed, std::unique_lock<std::mutex>& lock,
                                io::Instant deadline, Cancellation& cancellation) {
  const std::function<void()> wake = [&changed, &mutex = *lock.mutex()] {
    const std::lock_guard held(mutex);
    changed.NotifyAll();
  };
  io::Timer timer(wake);
  timer.SetAt(deadline);
  const Cancellation::Watch watch(&cancellation, wake);
  co_await changed.Wait(lock);
}

}  // namespace varve::origin
