#pragma once

#include <list>
#include <unordered_set>

#include "daemon/http/connection.h"
#include "daemon/http/log_limit.h"
#include "daemon/http/server_options.h"
#include "daemon/http/transport/tls.h"
#include "engine/base/fd.h"
#include "engine/io/operation.h"
#include "engine/io/sync.h"

namespace varve::http {

// Serves HTTP on the current thread's loop. Stop and Join it before destroying it. Everything
// that it is given by reference or pointer must outlive it.
class Server {
 public:
  Server(const ServerOptions& options, ServerStats& stats, Handler& handler)
      : options_(options), stats_(stats), handler_(handler) {}

  // Starts accepting. `tls` is null for plain HTTP. `shared` is Listeners::shared.
  void AddListener(Fd socket, const TlsContext* tls, bool shared = false);

  // Closes the listeners and the idle connections. The others close when their requests end.
  void Stop();
  // Stops, and cuts off the requests under way too. Their handlers must still return.
  void Abort();
  // Waits for the last connection to end.
  io::Task<> Join() { return tasks_.Join(); }

 private:
  struct Listener {
    Fd socket;
    const TlsContext* tls;
    bool shared;
    io::Operation accept{};
  };

  io::Task<> AcceptFrom(Listener& listener);
  void AcceptWaiting(Listener& listener, int limit);
  io::Task<> Run(Fd fd, const TlsContext* tls);

  const ServerOptions options_;
  ServerStats& stats_;
  Handler& handler_;
  std::list<Listener> listeners_;
  std::unordered_set<Connection*> connections_;
  int turning_away_ = 0;
  bool stopping_ = false;
  bool aborting_ = false;
  LogLimit log_limit_;
  io::TaskGroup tasks_;
};

}  // namespace varve::http
