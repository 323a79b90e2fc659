#pragma once

#include <memory>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

class ConnectionManager;
struct TransferContext;

// The origin over HTTP/1.1, on the current thread's loop. It does not use libcurl's transfers:
// libcurl 7.88 takes bytes past the end of one response for the next, and a transfer costs more
// than all the rest of a small miss.
//
// It follows no redirect and decodes no content. It tries a request again only if that is a read
// and an idle connection turns out to be dead. The process must ignore SIGPIPE.
class Client final : public Origin {
 public:
  Client(const ClientOptions& options, Stats& stats);
  // Shares addresses and connections with the other clients of `manager`, which may use no proxy.
  Client(std::shared_ptr<ConnectionManager> manager, Stats& stats);
  // Await Close first, and destroy every Response.
  ~Client() override;

  const Endpoint& endpoint() const override;
  io::Task<SendResult> Send(const Request& request) override;

  // Fails every transfer, now and from now on, with kCancelled.
  void Stop();
  // Stops, and closes the pooled connections.
  io::Task<> Close();

 private:
  std::unique_ptr<TransferContext> context_;
};

}  // namespace varve::origin
