#pragma once

#include <cerrno>
#include <coroutine>

#include "engine/base/fd.h"
#include "engine/base/units.h"
#include "engine/io/operation.h"
#include "engine/io/timer.h"

namespace varve::http {

// A connected socket whose operations have deadlines: one inward and one outward at a time.
// Deadlines move with every request, so the one timer is set only when it would fire too late.
class Socket {
  struct Direction {
    io::Operation operation{};
    io::Instant deadline;
    int cancelled_as = 0;  // Once it is cancelled, what the operation is to give.
    bool stopped = false;

    void Cancel(int error) {
      cancelled_as = -error;
      operation.Cancel();
    }
    void Stop() {
      stopped = true;
      operation.Cancel();
    }
  };

 public:
  // Awaiting it returns the operation's result, -ETIMEDOUT or -ECANCELED.
  class [[nodiscard]] Wait {
   public:
    explicit Wait(Direction& direction) : direction_(direction) {}
    bool await_ready() const { return direction_.stopped; }
    void await_suspend(std::coroutine_handle<> waiter) {
      direction_.operation.await_suspend(waiter);
    }
    int await_resume() const {
      if (direction_.stopped) return -ECANCELED;
      // A poll that beat its cancellation moved no bytes, and its caller might just poll again.
      const io::Operation& operation = direction_.operation;
      const bool did_nothing =
          operation.result == -ECANCELED || operation.kind == io::Operation::Kind::kPoll;
      return did_nothing && direction_.cancelled_as != 0 ? direction_.cancelled_as
                                                         : operation.result;
    }

   private:
    Direction& direction_;
  };

  Socket(Fd fd, Duration send_timeout) : fd_(std::move(fd)), send_timeout_(send_timeout) {}

  int fd() const { return fd_.get(); }

  Wait In(const io::Operation& operation, io::Instant deadline) {
    return Begin(in_, operation, deadline);
  }
  // An In that receives bytes and throws them away.
  Wait Discard(io::Instant deadline);
  // Times out when the peer has taken nothing for the send timeout.
  Wait Out(const io::Operation& operation) {
    return Begin(out_, operation, io::Loop::Current().now() + send_timeout_);
  }

  // Neither waits. They give the number of bytes or minus an errno, which may be EAGAIN. No In or
  // Out, respectively, may be under way.
  int ReceiveNow(std::span<char> into);
  int SendNow(std::string_view bytes);
  // About how many bytes the kernel would take without a wait.
  size_t SendRoom() const;

  // Minus ECANCELED or ETIMEDOUT if the last In was told to end, even though it brought bytes
  // first. Otherwise 0. Whoever needs several of them for one result must look between them.
  int interruption_of_in() const { return in_.cancelled_as; }

  // Lets another thread use or destroy the socket. No operation may be under way.
  void LeaveLoop() {
    timer_.Cancel();
    timer_deadline_ = io::Instant::max();
  }

  void CancelIn() { in_.Cancel(ECANCELED); }
  // Both cancel the operation under way and every later one.
  void StopIn() { in_.Stop(); }
  void StopOut() { out_.Stop(); }

  // Returns those of poll(2)'s `events` that are ready now, with POLLERR and POLLHUP.
  int Ready(short events) const;
  // Makes closing drop what is unsent and reset the connection.
  void ResetOnClose();

 private:
  Wait Begin(Direction& direction, const io::Operation& operation, io::Instant deadline) {
    direction.operation = operation;
    direction.deadline = deadline;
    direction.cancelled_as = 0;
    if (deadline < timer_deadline_) SetTimer(deadline);
    return Wait(direction);
  }
  void SetTimer(io::Instant deadline);
  void OnTimer();
  Duration TimeSinceDataLeft() const;

  Fd fd_;
  const Duration send_timeout_;
  Direction in_;
  Direction out_;
  io::Instant timer_deadline_ = io::Instant::max();
  io::Timer timer_{[this] { OnTimer(); }};
};

}  // namespace varve::http
