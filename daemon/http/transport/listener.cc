#include "daemon/http/transport/listener.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>

#include <array>
#include <cerrno>

#include "engine/base/text.h"

namespace varve::http {
namespace {

// The kernel cuts this down to net.core.somaxconn.
constexpr int kBacklog = 65535;

const sockaddr_in& AsV4(const Address& address) {
  return reinterpret_cast<const sockaddr_in&>(address.storage);
}

const sockaddr_in6& AsV6(const Address& address) {
  return reinterpret_cast<const sockaddr_in6&>(address.storage);
}

bool Enable(const Fd& fd, int level, int option) {
  const int on = 1;
  return setsockopt(fd.get(), level, option, &on, sizeof on) == 0;
}

}  // namespace

Result<Address> Address::Parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  const uint64_t port = ParseUnsigned(text.substr(colon + 1)).value_or(UINT64_MAX);
  std::string host = ToLower(text.substr(0, colon));
  if (host == "localhost") host = "127.0.0.1";
  if (colon != std::string_view::npos && port <= 65535) {
    Address address;
    auto& v4 = reinterpret_cast<sockaddr_in&>(address.storage);
    auto& v6 = reinterpret_cast<sockaddr_in6&>(address.storage);
    if (inet_pton(AF_INET, host.c_str(), &v4.sin_addr) == 1) {
      v4.sin_family = AF_INET;
      v4.sin_port = htons(port);
      address.size = sizeof v4;
      return address;
    }
    if (host.starts_with('[') && host.ends_with(']') &&
        inet_pton(AF_INET6, host.substr(1, host.size() - 2).c_str(), &v6.sin6_addr) == 1) {
      v6.sin6_family = AF_INET6;
      v6.sin6_port = htons(port);
      address.size = sizeof v6;
      return address;
    }
  }
  return Status::InvalidArgument(Quote(text) +
                                 " is not ADDRESS:PORT, such as 127.0.0.1:8080 or [::1]:8080");
}

uint16_t Address::port() const {
  return ntohs(storage.ss_family == AF_INET ? AsV4(*this).sin_port : AsV6(*this).sin6_port);
}

bool Address::IsLoopback() const {
  if (storage.ss_family == AF_INET) return ntohl(AsV4(*this).sin_addr.s_addr) >> 24 == 127;
  return IN6_IS_ADDR_LOOPBACK(&AsV6(*this).sin6_addr);
}

std::string Address::ToString() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (storage.ss_family == AF_INET) {
    inet_ntop(AF_INET, &AsV4(*this).sin_addr, text.data(), text.size());
    return std::string(text.data()) + ":" + std::to_string(port());
  }
  inet_ntop(AF_INET6, &AsV6(*this).sin6_addr, text.data(), text.size());
  return "[" + std::string(text.data()) + "]:" + std::to_string(port());
}

Result<Listeners> Listen(const Address& address, size_t count) {
  Listeners listeners{.address = address};
  auto* const bound = reinterpret_cast<sockaddr*>(&listeners.address.storage);
  for (size_t i = 0; i < count; ++i) {
    Fd fd(socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    // The first socket claims the port for itself and only then agrees to share it, so that it
    // cannot slip into the group of another process. Connections inherit TCP_NODELAY.
    const bool listening =
        fd && Enable(fd, SOL_SOCKET, SO_REUSEADDR) && Enable(fd, IPPROTO_TCP, TCP_NODELAY) &&
        (i == 0 || Enable(fd, SOL_SOCKET, SO_REUSEPORT)) &&
        bind(fd.get(), bound, address.size) == 0 && listen(fd.get(), kBacklog) == 0 &&
        (count == 1 || Enable(fd, SOL_SOCKET, SO_REUSEPORT)) &&
        getsockname(fd.get(), bound, &listeners.address.size) == 0;
    if (!listening) {
      const int error = errno;
      return Status::FromErrno("cannot listen on " + address.ToString(), error);
    }
    listeners.sockets.push_back(std::move(fd));
  }
  return listeners;
}

}  // namespace varve::http
