#include "daemon/http/transport/socket.h"

#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <array>

namespace varve::http {

Socket::Wait Socket::Discard(io::Instant deadline) {
  // With MSG_TRUNC the kernel drops the bytes and never touches the buffer.
  static std::array<char, 256 * kKiB> unused;
  return In(io::Receive(fd(), unused, MSG_TRUNC), deadline);
}

int Socket::ReceiveNow(std::span<char> into) {
  if (in_.stopped) return -ECANCELED;
  const ssize_t received = recv(fd(), into.data(), into.size(), MSG_DONTWAIT);
  return received < 0 ? -errno : static_cast<int>(received);
}

int Socket::SendNow(std::string_view bytes) {
  if (out_.stopped) return -ECANCELED;
  const ssize_t sent = send(fd(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  return sent < 0 ? -errno : static_cast<int>(sent);
}

size_t Socket::SendRoom() const {
  std::array<uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  if (getsockopt(fd(), SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0) return 0;
  const uint32_t limit = memory[SK_MEMINFO_SNDBUF];
  return limit - std::min(limit, memory[SK_MEMINFO_WMEM_QUEUED]);
}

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
