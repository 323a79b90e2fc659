#pragma once

#include <memory>
#include <string>

#include "daemon/origin/connections/connection_manager.h"

namespace varve::origin {

// Opens connections on the current thread's loop, with their TLS handshake done.
class Dialer {
 public:
  virtual ~Dialer() = default;

  // Fails with kTimedOut once the connect timeout is over. `slow`, which may be null, is an address
  // to try only after the others that work.
  virtual io::Task<Result<std::unique_ptr<Connection>>> Dial(std::string host,
                                                             const http::Address* slow,
                                                             Cancellation& cancellation) = 0;
  // Destroy its connections first.
  virtual io::Task<> Close() { co_return; }
};

// Tries the addresses of a host in turn. It begins the next as soon as one fails or is slow, and
// keeps the first connection that is ready.
std::unique_ptr<Dialer> NewDirectDialer(ConnectionManager& manager);

// Leaves it to libcurl, which knows the proxies that the environment can name. These connections
// must stay on the thread that opened them.
std::unique_ptr<Dialer> NewProxyDialer(const ClientOptions& options);

}  // namespace varve::origin
