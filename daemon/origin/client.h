#pragma once

#include <memory>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

struct TransferContext;

// The origin over HTTP/1.1, on the current thread's loop. libcurl opens the connections and carries
// TLS. Requests and responses are framed here: libcurl 7.88 takes bytes past the end of one
// response for the next, and its transfers cost more than all the rest of a small miss.
//
// It follows no redirect and decodes no content. It tries a request again only if that is a read
// and an idle connection turns out to be dead. The process must ignore SIGPIPE.
class Client final : public Origin {
 public:
  Client(const ClientOptions& options, Stats& stats);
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
