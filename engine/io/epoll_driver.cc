#include <sys/eventfd.h>

#include <cerrno>
#include <mutex>

#include "engine/base/fd.h"
#include "engine/io/driver.h"
#include "engine/io/file_pool.h"
#include "engine/io/socket_waits.h"

namespace varve::io {
namespace {

using Kind = Operation::Kind;

bool IsOnFile(const Operation& op) {
  return op.kind == Kind::kRead || op.kind == Kind::kWrite || op.kind == Kind::kSync;
}

// Operations on files that have finished. The file pool shares it, and may outlive the driver.
struct Completions {
  void Add(Operation& operation, int result) {
    const std::lock_guard lock(mutex);
    finished.emplace_back(&operation, result);
  }

  Fd wake{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  Finished finished;
};

class EpollDriver final : public Driver {
 public:
  Status Open() {
    if (sockets_.fd() < 0 || !sockets_.WakeOn(done_->wake.get())) {
      return Status::FromErrno("epoll", errno);
    }
    return {};
  }

  void Submit(Operation& operation) override {
    if (IsOnFile(operation)) {
      return RunOnFilePool(operation.fd, [&operation, done = done_] {
        done->Add(operation, Attempt(operation));
        eventfd_write(done->wake.get(), 1);
      });
    }
    sockets_.Start(operation, finished_);
  }

  void Cancel(Operation& operation) override { sockets_.Cancel(operation, finished_); }

  void Wait(std::optional<Duration> timeout) override {
    if (!finished_.empty()) timeout = Duration();
    using std::chrono::milliseconds;
    const int64_t timeout_ms = timeout ? std::chrono::ceil<milliseconds>(*timeout).count() : -1;
    sockets_.Poll(static_cast<int>(std::min<int64_t>(timeout_ms, INT32_MAX)), finished_);
  }

  void Dispatch() override {
    std::unique_lock lock(done_->mutex);
    dispatching_.swap(done_->finished);
    lock.unlock();
    dispatching_.insert(dispatching_.end(), finished_.begin(), finished_.end());
    finished_.clear();
    for (const auto& [operation, result] : dispatching_) operation->Complete(result);
    dispatching_.clear();
  }

  void Wake() override { eventfd_write(done_->wake.get(), 1); }

 private:
  SocketWaits sockets_;
  std::shared_ptr<Completions> done_ = std::make_shared<Completions>();
  Finished finished_;
  Finished dispatching_;
};

}  // namespace

Result<std::unique_ptr<Driver>> NewEpollDriver() {
  auto driver = std::make_unique<EpollDriver>();
  if (Status opened = driver->Open(); !opened.ok()) return opened;
  return std::unique_ptr<Driver>(std::move(driver));
}

}  // namespace varve::io
