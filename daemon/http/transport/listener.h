#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/status.h"

namespace varve::http {

// An IPv4 or IPv6 address and a port.
struct Address {
  sockaddr_storage storage{};
  socklen_t size = 0;

  // Reads "127.0.0.1:8080", "[::1]:8080" or "localhost:8080". Looks up no name.
  static Result<Address> Parse(std::string_view text);

  bool operator==(const Address& other) const {
    return size == other.size && std::memcmp(&storage, &other.storage, size) == 0;
  }

  uint16_t port() const;
  bool IsLoopback() const;
  std::string ToString() const;
};

struct Listeners {
  Address address;  // With the port that was chosen, if 0 was asked for.
  std::vector<Fd> sockets;
  bool shared = false;  // Other threads, and the next process, accept from the same sockets.
};

// `count` sockets among which the kernel spreads connections. Fails if anyone listens there
// already, even with SO_REUSEPORT.
Result<Listeners> Listen(const Address& address, size_t count);

}  // namespace varve::http
