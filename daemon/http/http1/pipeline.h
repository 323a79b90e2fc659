#pragma once

#include <cstddef>
#include <deque>
#include <memory>
#include <string_view>

#include "daemon/http/exchange.h"
#include "daemon/http/http1/head_parser.h"
#include "daemon/http/server_options.h"
#include "engine/io/sync.h"

namespace varve::http {

// Whether a request may be handled at the same time as its neighbours (RFC 9112 section 9.3.2).
bool MayOverlap(const Request& request);

// The pipelined requests of one connection whose handlers have started ahead of their turn.
//
// The pipeline only looks at the connection's input. The connection still takes each request off
// it in order, and then calls ServeFirst in place of the handler. Until then the early handler
// waits in its first send, so responses keep their order and are not buffered.
class Pipeline {
 public:
  // These count the requests that wait for their turn.
  static constexpr size_t kMaxPerConnection = 16;
  static constexpr size_t kMaxInAll = 1024;
  // No request that ends further into the connection's input is started early.
  static constexpr size_t kMaxInputBytes = 32 * kKiB;

  // `connection` is the exchange of the request whose turn it is.
  Pipeline(Exchange& connection, Handler& handler, const ServerOptions& options,
           ServerStats& stats);
  // Call Cancel and await Join first.
  ~Pipeline();

  // Starts the requests that may overlap in `input`, which is all that follows the current
  // request. Returns whether more input could start another.
  bool StartRequests(std::string_view input);

  bool empty() const { return queue_.empty(); }
  // Lets the first request respond through the connection, and waits for its handler to return.
  io::Task<> ServeFirst();

  // Tells the handlers that their client has gone.
  void Cancel();
  io::Task<> Join() { return handlers_.Join(); }

 private:
  class EarlyExchange;

  bool HasTarget(std::string_view target) const;

  Exchange& connection_;
  Handler& handler_;
  ServerStats& stats_;
  HeadParser parser_;
  std::deque<std::unique_ptr<EarlyExchange>> queue_;
  size_t queued_bytes_ = 0;   // The length of the queued requests' heads in the input.
  bool was_refused_ = false;  // No more requests are started early.
  io::TaskGroup handlers_;
};

}  // namespace varve::http
