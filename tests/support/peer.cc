#include "tests/support/peer.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "engine/base/check.h"

namespace varve::testing {
namespace {

constexpr int kPatienceSeconds = 60;

}  // namespace

Peer::Peer(Fd fd) : fd_(std::move(fd)) {
  VARVE_CHECK(fd_);
  const timeval patience{.tv_sec = kPatienceSeconds};
  const int on = 1;
  setsockopt(fd_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(fd_.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  setsockopt(fd_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

Peer Peer::ConnectTo(uint16_t port) {
  Peer peer(Fd(socket(AF_INET, SOCK_STREAM, 0)));
  const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  VARVE_CHECK(connect(peer.fd(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  return peer;
}

Peer Peer::AcceptFrom(int listener) {
  pollfd waiting{.fd = listener, .events = POLLIN};
  VARVE_CHECK(poll(&waiting, 1, kPatienceSeconds * 1000) == 1);
  return Peer(Fd(accept(listener, nullptr, nullptr)));
}

bool Peer::Send(std::string_view bytes) {
  return send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

void Peer::EndSending() { shutdown(fd(), SHUT_WR); }

void Peer::Reset() {
  const linger none{1, 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &none, sizeof none);
  fd_ = Fd();
}

std::string Peer::ReadThrough(std::string_view end) {
  while (unread_.find(end) == std::string::npos) {
    if (!Fill()) return std::exchange(unread_, {});
  }
  return Read(unread_.find(end) + end.size());
}

std::string Peer::Read(size_t size_bytes) {
  while (unread_.size() < size_bytes && Fill()) {
  }
  std::string bytes = unread_.substr(0, size_bytes);
  unread_.erase(0, bytes.size());
  return bytes;
}

bool Peer::Fill() {
  std::array<char, 65536> bytes;
  const ssize_t size = recv(fd(), bytes.data(), bytes.size(), 0);
  if (size > 0) unread_.append(bytes.data(), size);
  error_ = size < 0 ? errno : 0;
  // A test that expects a close must not pass by waiting in vain.
  VARVE_CHECK(error_ != EAGAIN);
  return size > 0;
}

}  // namespace varve::testing
