#pragma once

#include <unordered_map>
#include <utility>
#include <vector>

#include "engine/base/fd.h"
#include "engine/io/operation.h"

namespace varve::io {

// Operations with their results, for a driver to complete.
using Finished = std::vector<std::pair<Operation*, int>>;

// Operations on sockets that wait in an epoll set, and are made as plain system calls once their
// socket is ready. Each method appends those that have finished to `finished`.
class SocketWaits {
 public:
  SocketWaits();

  // The epoll descriptor, which is readable while Poll has work. Negative if it could not be made.
  int fd() const { return epoll_.get(); }

  // Makes Poll return when the eventfd `wake_fd` is written to. False with errno on failure.
  bool WakeOn(int wake_fd);

  // Tries `operation` at once, unless it expects to wait.
  void Start(Operation& operation, Finished& finished);
  // False if `operation` is not waiting here.
  bool Cancel(Operation& operation, Finished& finished);
  // Waits as epoll_wait does.
  void Poll(int timeout_ms, Finished& finished);

 private:
  void Arm(int fd, Finished& finished);

  Fd epoll_;
  int wake_fd_ = -1;
  std::unordered_map<int, std::vector<Operation*>> waiting_;
};

// Makes the system call of `operation`. On a socket that is not ready it gives -EAGAIN.
int Attempt(const Operation& operation);

}  // namespace varve::io
