#pragma once

#include <atomic>
#include <memory>

#include "engine/base/status.h"
#include "engine/base/units.h"
#include "engine/io/buffer.h"
#include "engine/io/task.h"

namespace varve::log {

// Keeps a device that hangs from hanging its callers. For any thread.
class DeadlineGuard {
 public:
  // Gives kTimedOut once `limit` has passed. The transfer then goes on unwatched, and keeps
  // `buffer` alive. While many do, new ones fail at once.
  io::Task<Status> Run(io::Task<Status> transfer, io::Buffer buffer, Duration limit);

  bool is_hung() const { return *overdue_ >= kMaxOverdue; }

 private:
  static constexpr int kMaxOverdue = 8;

  std::shared_ptr<std::atomic<int>> overdue_ = std::make_shared<std::atomic<int>>(0);
};

}  // namespace varve::log
