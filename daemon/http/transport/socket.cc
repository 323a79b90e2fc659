#include "daemon/http/transport/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

namespace varve::http {

int Socket::Ready(short events) const {
  pollfd entry{.fd = fd(), .events = events};
  return poll(&entry, 1, 0) == 1 ? entry.revents : 0;
}

void Socket::ResetOnClose() {
  const linger at_once{.l_onoff = 1, .l_linger = 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

void Socket::SetTimer(io::Instant deadline) {
  timer_deadline_ = deadline;
  timer_.SetAt(deadline);
}

void Socket::OnTimer() {
  timer_deadline_ = io::Instant::max();
  const io::Instant now = io::Loop::Current().now();
  // A send waits until a good part of the kernel's buffer is free, which can take a slow but
  // steady reader longer than the timeout.
  if (out_.operation.waiter && out_.deadline <= now) {
    out_.deadline = now - TimeSinceDataLeft() + send_timeout_;
  }
  for (Direction* direction : {&in_, &out_}) {
    if (!direction->operation.waiter) continue;
    if (direction->deadline <= now) {
      direction->Cancel(ETIMEDOUT);
    } else if (direction->deadline < timer_deadline_) {
      SetTimer(direction->deadline);
    }
  }
}

Duration Socket::TimeSinceDataLeft() const {
  tcp_info info{};
  socklen_t size = sizeof info;
  if (getsockopt(fd(), IPPROTO_TCP, TCP_INFO, &info, &size) != 0) return send_timeout_;
  return std::chrono::milliseconds(info.tcpi_last_data_sent);
}

}  // namespace varve::http
