// Socket activation: listening sockets that outlive the daemon, so that clients wait in their
// backlog while it restarts.
#pragma once

#include <cstddef>

#include "daemon/http/transport/listener.h"
#include "engine/base/status.h"

namespace varve::systemd {

// A socket's FileDescriptorName is that of the flag which it replaces, and any other name means
// --listen. Each address is that of the first socket; a port that was not passed has none.
struct PassedSockets {
  http::Listeners listen;
  http::Listeners tls_listen;
  http::Listeners admin_listen;  // At most one.
};

// Takes ownership of what was passed to this process. Call it once, before any thread starts.
Result<PassedSockets> TakePassedSockets();

// A descriptor of every socket for each of `threads`, one thread's after another's.
Result<http::Listeners> ShareAmong(const http::Listeners& passed, size_t threads);

}  // namespace varve::systemd
