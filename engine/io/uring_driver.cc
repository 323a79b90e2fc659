#include <liburing.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <deque>
#include <unordered_set>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/units.h"
#include "engine/io/driver.h"
#include "engine/io/socket_waits.h"

namespace varve::io {
namespace {

constexpr unsigned kSubmissionEntries = 512;
constexpr unsigned kCompletionEntries = 4096;
constexpr size_t kLongSubmission = 8;
// The kernel copies what is sent within the submission. Large sends go a few at a turn, so that the
// requests that come meanwhile can keep the drive busy.
constexpr size_t kLargeSendBytes = 256 * kKiB;
constexpr size_t kLargeSendBytesPerTurn = kMiB;

// user_data of the ring's own requests; every other value is an Operation's address.
constexpr uint64_t kIgnoredRequest = 0;
constexpr uint64_t kWakeRequest = 1;
constexpr uint64_t kFallbackRequest = 2;

void Prepare(io_uring_sqe* sqe, const Operation& op) {
  using Kind = Operation::Kind;
  switch (op.kind) {
    case Kind::kRead:
      return io_uring_prep_read(sqe, op.fd, op.data, op.size, op.offset);
    case Kind::kWrite:
      return io_uring_prep_write(sqe, op.fd, op.data, op.size, op.offset);
    case Kind::kSync:
      return io_uring_prep_fsync(sqe, op.fd, IORING_FSYNC_DATASYNC);
    case Kind::kAccept:
      return io_uring_prep_accept(sqe, op.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
    case Kind::kConnect:
      return io_uring_prep_connect(sqe, op.fd, static_cast<const sockaddr*>(op.data), op.size);
    case Kind::kReceive:
      return io_uring_prep_recv(sqe, op.fd, op.data, op.size, op.flags);
    case Kind::kSend:
      return io_uring_prep_send(sqe, op.fd, op.data, op.size, op.flags);
    case Kind::kSendMessage:
      return io_uring_prep_sendmsg(sqe, op.fd, static_cast<const msghdr*>(op.data), op.flags);
    case Kind::kPoll:
      return io_uring_prep_poll_add(sqe, op.fd, op.flags);
  }
}

size_t BytesToSend(const Operation& op) {
  if (op.kind == Operation::Kind::kSend) return op.size;
  if (op.kind != Operation::Kind::kSendMessage) return 0;
  const auto& message = *static_cast<const msghdr*>(op.data);
  size_t size_bytes = 0;
  for (size_t i = 0; i < message.msg_iovlen; ++i) size_bytes += message.msg_iov[i].iov_len;
  return size_bytes;
}

// Whether the ring has ended a wait on a socket that is not ready. It wakes every waiter of a
// socket whose peer has half-closed, and then gives up with EAGAIN. Older kernels also give EAGAIN
// or EINPROGRESS at once for a non-blocking socket.
bool EndedTooSoon(const Operation& op, int result) {
  using Kind = Operation::Kind;
  if (op.kind == Kind::kRead || op.kind == Kind::kWrite || op.kind == Kind::kSync) return false;
  if (op.kind == Kind::kPoll && result >= 0) {
    return (result & (op.flags | POLLERR | POLLHUP | POLLNVAL)) == 0;
  }
  return result == -EAGAIN || result == -EINPROGRESS || result == -EALREADY;
}

class UringDriver final : public Driver {
 public:
  ~UringDriver() override {
    if (open_) io_uring_queue_exit(&ring_);
  }

  Status Open() {
    wake_fd_ = Fd(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!wake_fd_) return Status::FromErrno("eventfd", errno);
    if (fallback_.fd() < 0) return Status::FromErrno("epoll", errno);
    // Linux 6.1 has the first set of flags and 5.19 the second; both have "poll first".
    int error = 0;
    for (const unsigned flags :
         {IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN, IORING_SETUP_COOP_TASKRUN, 0U}) {
      io_uring_params params{};
      params.flags = flags | IORING_SETUP_CQSIZE;
      params.cq_entries = kCompletionEntries;
      error = -io_uring_queue_init_params(kSubmissionEntries, &ring_, &params);
      has_poll_first_ = flags != 0;
      if (error != EINVAL) break;
    }
    if (error != 0) return Status::FromErrno("io_uring is not available", error);
    open_ = true;
    if ((ring_.features & IORING_FEAT_NATIVE_WORKERS) == 0) {
      return Status::IoError("io_uring is too old before Linux 5.12");
    }
    Watch(wake_fd_.get(), kWakeRequest);
    Watch(fallback_.fd(), kFallbackRequest);
    return {};
  }

  void Submit(Operation& operation) override {
    if (operation.kind == Operation::Kind::kRead) {
      Enter(operation);
    } else if (BytesToSend(operation) >= kLargeSendBytes) {
      large_sends_.push_back(&operation);
    } else {
      after_reads_.push_back(&operation);
    }
  }

  // Requests start in order, so this cannot hit a later operation at the same address.
  void Cancel(Operation& operation) override {
    if (fallback_.Cancel(operation, finished_)) return;
    if (std::erase(large_sends_, &operation) > 0) {
      finished_.emplace_back(&operation, -ECANCELED);
      return;
    }
    cancelled_.insert(&operation);
    EnterTheRest();
    io_uring_sqe* sqe = NextEntry();
    io_uring_prep_cancel(sqe, &operation, 0);
    io_uring_sqe_set_data64(sqe, kIgnoredRequest);
  }

  void Wait(std::optional<Duration> timeout) override {
    // The kernel hands reads to the device only at the end of a submission. In one of their own,
    // they are under way while it does the sends.
    const bool is_long = after_reads_.size() >= kLongSubmission || !large_sends_.empty();
    if (is_long && io_uring_sq_ready(&ring_) > 0) io_uring_submit(&ring_);
    EnterTheRest();
    EnterLargeSends();
    while (!backlog_.empty() && HasRoom()) {
      *io_uring_get_sqe(&ring_) = backlog_.front();
      backlog_.pop_front();
    }
    if (!backlog_.empty() || !finished_.empty() || !large_sends_.empty() ||
        timeout == Duration::zero()) {
      io_uring_submit_and_get_events(&ring_);
    } else if (!timeout) {
      io_uring_submit_and_wait(&ring_, 1);
    } else {
      constexpr int64_t kNsPerSecond = 1'000'000'000;
      __kernel_timespec limit{timeout->count() / kNsPerSecond, timeout->count() % kNsPerSecond};
      io_uring_cqe* cqe = nullptr;
      io_uring_submit_and_wait_timeout(&ring_, &cqe, 1, &limit, nullptr);
    }
  }

  void Dispatch() override {
    for (unsigned left = io_uring_cq_ready(&ring_); left > 0; --left) {
      io_uring_cqe* cqe = nullptr;
      if (io_uring_peek_cqe(&ring_, &cqe) != 0) break;
      const uint64_t request = cqe->user_data;
      const int result = cqe->res;
      io_uring_cqe_seen(&ring_, cqe);
      if (request == kWakeRequest) {
        eventfd_t ignored = 0;
        eventfd_read(wake_fd_.get(), &ignored);
        Watch(wake_fd_.get(), kWakeRequest);
      } else if (request == kFallbackRequest) {
        fallback_.Poll(0, finished_);
        Watch(fallback_.fd(), kFallbackRequest);
      } else if (request != kIgnoredRequest) {
        OnResult(*reinterpret_cast<Operation*>(request), result);
      }
    }
    if (finished_.empty()) return;
    for (const auto& [operation, result] : std::exchange(finished_, {})) {
      cancelled_.erase(operation);
      operation->Complete(result);
    }
  }

  void Wake() override { eventfd_write(wake_fd_.get(), 1); }

 private:
  void OnResult(Operation& operation, int result) {
    const bool cancelled = !cancelled_.empty() && cancelled_.erase(&operation) > 0;
    if (!EndedTooSoon(operation, result)) return operation.Complete(result);
    if (cancelled) return operation.Complete(-ECANCELED);
    fallback_.Start(operation, finished_);
  }

  void Enter(Operation& operation) {
    io_uring_sqe* sqe = NextEntry();
    Prepare(sqe, operation);
    if (operation.expect_wait && operation.kind != Operation::Kind::kReceive) {
      sqe->flags |= IOSQE_ASYNC;
    } else if (operation.expect_wait && has_poll_first_) {
      sqe->ioprio |= IORING_RECVSEND_POLL_FIRST;
    }
    io_uring_sqe_set_data(sqe, &operation);
  }

  void EnterTheRest() {
    for (Operation* operation : after_reads_) Enter(*operation);
    after_reads_.clear();
  }

  void EnterLargeSends() {
    for (size_t entered = 0; entered < kLargeSendBytesPerTurn && !large_sends_.empty();) {
      entered += BytesToSend(*large_sends_.front());
      Enter(*large_sends_.front());
      large_sends_.pop_front();
    }
  }

  bool HasRoom() {
    if (io_uring_sq_space_left(&ring_) == 0) io_uring_submit(&ring_);
    return io_uring_sq_space_left(&ring_) > 0;
  }

  io_uring_sqe* NextEntry() {
    return backlog_.empty() && HasRoom() ? io_uring_get_sqe(&ring_) : &backlog_.emplace_back();
  }

  void Watch(int fd, uint64_t request) {
    io_uring_sqe* sqe = NextEntry();
    io_uring_prep_poll_add(sqe, fd, POLLIN);
    io_uring_sqe_set_data64(sqe, request);
  }

  io_uring ring_{};
  bool open_ = false;
  bool has_poll_first_ = false;
  Fd wake_fd_;
  std::vector<Operation*> after_reads_;
  std::deque<Operation*> large_sends_;
  SocketWaits fallback_;  // For waits that the ring has ended too soon.
  Finished finished_;     // What has ended outside the ring.
  // A cancellation can cross a result that ends too soon, and must then still take effect.
  std::unordered_set<const Operation*> cancelled_;
  // Requests that a kernel short of memory would not take yet; at most two per operation.
  std::deque<io_uring_sqe> backlog_;
};

}  // namespace

Result<std::unique_ptr<Driver>> NewUringDriver() {
  auto driver = std::make_unique<UringDriver>();
  if (Status opened = driver->Open(); !opened.ok()) return opened;
  return std::unique_ptr<Driver>(std::move(driver));
}

}  // namespace varve::io
