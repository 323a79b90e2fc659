#include "engine/io/socket_waits.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>

namespace varve::io {
namespace {

int OrErrno(ssize_t result) { return result < 0 ? -errno : static_cast<int>(result); }

uint32_t EventsFor(const Operation& op) {
  using Kind = Operation::Kind;
  if (op.kind == Kind::kPoll) return op.flags;
  return op.kind == Kind::kAccept || op.kind == Kind::kReceive ? EPOLLIN : EPOLLOUT;
}

}  // namespace

int Attempt(const Operation& operation) {
  using Kind = Operation::Kind;
  switch (operation.kind) {
    case Kind::kRead:
      return OrErrno(pread(operation.fd, operation.data, operation.size, operation.offset));
    case Kind::kWrite:
      return OrErrno(pwrite(operation.fd, operation.data, operation.size, operation.offset));
    case Kind::kSync:
      return OrErrno(fdatasync(operation.fd));
    case Kind::kAccept:
      return OrErrno(accept4(operation.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    case Kind::kConnect: {
      // Asking again gives the outcome of the first call.
      const int result = OrErrno(
          connect(operation.fd, static_cast<const sockaddr*>(operation.data), operation.size));
      if (result == -EINPROGRESS || result == -EALREADY) return -EAGAIN;
      return result == -EISCONN ? 0 : result;
    }
    case Kind::kReceive:
      return OrErrno(
          recv(operation.fd, operation.data, operation.size, operation.flags | MSG_DONTWAIT));
    case Kind::kSend:
      return OrErrno(
          send(operation.fd, operation.data, operation.size, operation.flags | MSG_DONTWAIT));
    case Kind::kSendMessage:
      return OrErrno(sendmsg(operation.fd, static_cast<const msghdr*>(operation.data),
                             operation.flags | MSG_DONTWAIT));
    case Kind::kPoll: {
      pollfd watch{operation.fd, static_cast<int16_t>(operation.flags), 0};
      return poll(&watch, 1, 0) > 0 ? watch.revents : -EAGAIN;
    }
  }
  return -EINVAL;
}

SocketWaits::SocketWaits() : epoll_(epoll_create1(EPOLL_CLOEXEC)) {}

bool SocketWaits::WakeOn(int wake_fd) {
  wake_fd_ = wake_fd;
  epoll_event wake{EPOLLIN, {.fd = wake_fd}};
  return epoll_ctl(fd(), EPOLL_CTL_ADD, wake_fd, &wake) == 0;
}

void SocketWaits::Start(Operation& operation, Finished& finished) {
  const int result = operation.expect_wait ? -EAGAIN : Attempt(operation);
  if (result != -EAGAIN) {
    finished.emplace_back(&operation, result);
    return;
  }
  waiting_[operation.fd].push_back(&operation);
  Arm(operation.fd, finished);
}

bool SocketWaits::Cancel(Operation& operation, Finished& finished) {
  const auto waiting = waiting_.find(operation.fd);
  if (waiting == waiting_.end() || std::erase(waiting->second, &operation) == 0) return false;
  finished.emplace_back(&operation, -ECANCELED);
  return true;
}

void SocketWaits::Poll(int timeout_ms, Finished& finished) {
  std::array<epoll_event, 256> events;
  const int count = epoll_wait(fd(), events.data(), events.size(), timeout_ms);
  for (int i = 0; i < count; ++i) {
    const int ready_fd = events[i].data.fd;
    if (eventfd_t ignored = 0; ready_fd == wake_fd_) {
      eventfd_read(wake_fd_, &ignored);
      continue;
    }
    std::erase_if(waiting_[ready_fd], [&finished](Operation* operation) {
      const int result = Attempt(*operation);
      if (result != -EAGAIN) finished.emplace_back(operation, result);
      return result != -EAGAIN;
    });
    Arm(ready_fd, finished);
  }
}

// For one event only, so that closing a descriptor needs no word to the driver.
void SocketWaits::Arm(int fd, Finished& finished) {
  std::vector<Operation*>& waiting = waiting_[fd];
  if (waiting.empty()) return;
  epoll_event event{EPOLLONESHOT, {.fd = fd}};
  for (const Operation* operation : waiting) event.events |= EventsFor(*operation);
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event) == 0) return;
  const int result = OrErrno(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event));
  if (result == 0) return;
  for (Operation* operation : std::exchange(waiting, {})) finished.emplace_back(operation, result);
}

}  // namespace varve::io
