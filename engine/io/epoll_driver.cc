#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>
#include <cerrno>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "engine/base/fd.h"
#include "engine/io/driver.h"
#include "engine/io/file_pool.h"

namespace varve::io {
namespace {

using Kind = Operation::Kind;

int OrErrno(ssize_t result) { return result < 0 ? -errno : static_cast<int>(result); }

bool IsOnFile(const Operation& op) {
  return op.kind == Kind::kRead || op.kind == Kind::kWrite || op.kind == Kind::kSync;
}

uint32_t EventsFor(const Operation& op) {
  if (op.kind == Kind::kPoll) return op.flags;
  return op.kind == Kind::kAccept || op.kind == Kind::kReceive ? EPOLLIN : EPOLLOUT;
}

// -EAGAIN when it has to wait for EventsFor.
int Attempt(const Operation& op) {
  switch (op.kind) {
    case Kind::kRead:
      return OrErrno(pread(op.fd, op.data, op.size, op.offset));
    case Kind::kWrite:
      return OrErrno(pwrite(op.fd, op.data, op.size, op.offset));
    case Kind::kSync:
      return OrErrno(fdatasync(op.fd));
    case Kind::kAccept:
      return OrErrno(accept4(op.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    case Kind::kConnect: {
      // Asking again gives the outcome of the first call.
      const int result = OrErrno(connect(op.fd, static_cast<const sockaddr*>(op.data), op.size));
      if (result == -EINPROGRESS || result == -EALREADY) return -EAGAIN;
      return result == -EISCONN ? 0 : result;
    }
    case Kind::kReceive:
      return OrErrno(recv(op.fd, op.data, op.size, op.flags | MSG_DONTWAIT));
    case Kind::kSend:
      return OrErrno(send(op.fd, op.data, op.size, op.flags | MSG_DONTWAIT));
    case Kind::kSendMessage:
      return OrErrno(sendmsg(op.fd, static_cast<const msghdr*>(op.data), op.flags | MSG_DONTWAIT));
    case Kind::kPoll: {
      pollfd watch{op.fd, static_cast<int16_t>(op.flags), 0};
      return poll(&watch, 1, 0) > 0 ? watch.revents : -EAGAIN;
    }
  }
  return -EINVAL;
}

// Finished operations. The file pool shares it, and may outlive the driver.
struct Completions {
  void Add(Operation& operation, int result) {
    const std::lock_guard lock(mutex);
    finished.emplace_back(&operation, result);
  }

  Fd wake{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::vector<std::pair<Operation*, int>> finished;
};

class EpollDriver final : public Driver {
 public:
  Status Open() {
    epoll_event wake{EPOLLIN, {.fd = done_->wake.get()}};
    if (!epoll_ || epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, wake.data.fd, &wake) != 0) {
      return Status::FromErrno("epoll", errno);
    }
    return {};
  }

  void Submit(Operation& operation) override {
    if (IsOnFile(operation)) {
      return RunOnFilePool([&operation, done = done_] {
        done->Add(operation, Attempt(operation));
        eventfd_write(done->wake.get(), 1);
      });
    }
    const int result = operation.expect_wait ? -EAGAIN : Attempt(operation);
    if (result != -EAGAIN) return done_->Add(operation, result);
    waiting_[operation.fd].push_back(&operation);
    Arm(operation.fd);
  }

  void Cancel(Operation& operation) override {
    const auto waiting = waiting_.find(operation.fd);
    if (waiting != waiting_.end() && std::erase(waiting->second, &operation) > 0) {
      done_->Add(operation, -ECANCELED);
    }
  }

  void Wait(std::optional<Duration> timeout) override {
    if (const std::lock_guard lock(done_->mutex); !done_->finished.empty()) timeout = Duration();
    using std::chrono::milliseconds;
    const int64_t timeout_ms = timeout ? std::chrono::ceil<milliseconds>(*timeout).count() : -1;
    std::array<epoll_event, 256> events;
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(),
                                 static_cast<int>(std::min<int64_t>(timeout_ms, INT32_MAX)));
    for (int i = 0; i < count; ++i) {
      const int fd = events[i].data.fd;
      if (eventfd_t ignored = 0; fd == done_->wake.get()) {
        eventfd_read(fd, &ignored);
      } else {
        Retry(fd);
      }
    }
  }

  void Dispatch() override {
    std::unique_lock lock(done_->mutex);
    dispatching_.swap(done_->finished);
    lock.unlock();
    for (const auto& [operation, result] : dispatching_) operation->Complete(result);
    dispatching_.clear();
  }

  void Wake() override { eventfd_write(done_->wake.get(), 1); }

 private:
  void Retry(int fd) {
    std::erase_if(waiting_[fd], [this](Operation* operation) {
      const int result = Attempt(*operation);
      if (result != -EAGAIN) done_->Add(*operation, result);
      return result != -EAGAIN;
    });
    Arm(fd);
  }

  // For one event only, so that closing a descriptor needs no word to the driver.
  void Arm(int fd) {
    std::vector<Operation*>& waiting = waiting_[fd];
    if (waiting.empty()) return;
    epoll_event event{EPOLLONESHOT, {.fd = fd}};
    for (const Operation* operation : waiting) event.events |= EventsFor(*operation);
    if (epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event) == 0) return;
    const int result = OrErrno(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event));
    if (result == 0) return;
    for (Operation* operation : std::exchange(waiting, {})) done_->Add(*operation, result);
  }

  Fd epoll_{epoll_create1(EPOLL_CLOEXEC)};
  std::shared_ptr<Completions> done_ = std::make_shared<Completions>();
  std::unordered_map<int, std::vector<Operation*>> waiting_;
  std::vector<std::pair<Operation*, int>> dispatching_;
};

}  // namespace

Result<std::unique_ptr<Driver>> NewEpollDriver() {
  auto driver = std::make_unique<EpollDriver>();
  if (Status opened = driver->Open(); !opened.ok()) return opened;
  return std::unique_ptr<Driver>(std::move(driver));
}

}  // namespace varve::io
