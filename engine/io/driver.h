#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "engine/base/status.h"
#include "engine/base/units.h"
#include "engine/io/operation.h"

namespace varve::io {

using Instant = std::chrono::steady_clock::time_point;

// What a loop needs of the kernel. All but Wake belong to the thread that made the driver.
class Driver {
 public:
  virtual ~Driver() = default;

  virtual void Submit(Operation& operation) = 0;
  virtual void Cancel(Operation& operation) = 0;

  // Starts what was submitted, then sleeps until something finishes, Wake or the timeout.
  virtual void Wait(std::optional<Duration> timeout) = 0;
  // Calls Complete on every operation that has finished.
  virtual void Dispatch() = 0;
  // Ends the current or next Wait. For any thread.
  virtual void Wake() = 0;

  virtual Instant Now() const { return std::chrono::steady_clock::now(); }
};

Result<std::unique_ptr<Driver>> NewUringDriver();
// For hosts that deny io_uring: epoll for sockets, and a pool of threads for files.
Result<std::unique_ptr<Driver>> NewEpollDriver();

}  // namespace varve::io
