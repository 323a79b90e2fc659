#pragma once

#include <sys/socket.h>

#include <coroutine>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace varve::io {

// One system call, made on the current thread's loop when it is awaited. The result is what the
// call returns, or minus its errno. Buffers must live until then. Sockets are non-blocking.
struct [[nodiscard]] Operation {
  enum class Kind : uint8_t {
    kRead,
    kWrite,
    kSync,
    kAccept,
    kConnect,
    kReceive,
    kSend,
    kSendMessage,
    kPoll,
  };

  // Makes a named operation that another coroutine is awaiting finish soon, with -ECANCELED
  // unless it has finished anyway. Does nothing when it is not under way.
  void Cancel();

  bool await_ready() const noexcept { return false; }
  void await_suspend(std::coroutine_handle<> handle);
  int await_resume() const noexcept { return result; }

  // For drivers: hands over the result and resumes the coroutine.
  void Complete(int outcome);

  Kind kind;
  bool expect_wait = false;
  int fd;
  void* data = nullptr;
  size_t size = 0;
  uint64_t offset = 0;
  int flags = 0;
  int result = 0;
  std::coroutine_handle<> waiter;
};

inline Operation Read(int fd, std::span<char> into, uint64_t offset) {
  return {.kind = Operation::Kind::kRead,
          .fd = fd,
          .data = into.data(),
          .size = into.size(),
          .offset = offset};
}

inline Operation Write(int fd, std::string_view bytes, uint64_t offset) {
  return {.kind = Operation::Kind::kWrite,
          .fd = fd,
          .data = const_cast<char*>(bytes.data()),
          .size = bytes.size(),
          .offset = offset};
}

// fdatasync.
inline Operation Sync(int fd) { return {.kind = Operation::Kind::kSync, .fd = fd}; }

// Gives a non-blocking, close-on-exec socket.
inline Operation Accept(int listener) { return {.kind = Operation::Kind::kAccept, .fd = listener}; }

inline Operation Connect(int fd, const sockaddr* address, socklen_t size) {
  return {.kind = Operation::Kind::kConnect,
          .fd = fd,
          .data = const_cast<sockaddr*>(address),
          .size = size};
}

inline Operation Receive(int fd, std::span<char> into, int flags = 0) {
  return {.kind = Operation::Kind::kReceive,
          .fd = fd,
          .data = into.data(),
          .size = into.size(),
          .flags = flags};
}

// Receive for a socket that is probably empty, which saves the first attempt.
inline Operation ReceiveLater(int fd, std::span<char> into, int flags = 0) {
  Operation operation = Receive(fd, into, flags);
  operation.expect_wait = true;
  return operation;
}

// Both kinds of send may be partial, and neither raises SIGPIPE.
inline Operation Send(int fd, std::string_view bytes, int flags = 0) {
  return {.kind = Operation::Kind::kSend,
          .fd = fd,
          .data = const_cast<char*>(bytes.data()),
          .size = bytes.size(),
          .flags = flags | MSG_NOSIGNAL};
}

inline Operation SendMessage(int fd, const msghdr* message, int flags = 0) {
  return {.kind = Operation::Kind::kSendMessage,
          .fd = fd,
          .data = const_cast<msghdr*>(message),
          .flags = flags | MSG_NOSIGNAL};
}

// Waits for any of poll(2)'s `events` and gives those that are ready.
inline Operation Poll(int fd, int events) {
  return {.kind = Operation::Kind::kPoll, .fd = fd, .flags = events};
}

}  // namespace varve::io
