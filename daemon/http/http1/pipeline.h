#pragma once

#include <cstddef>
#include <deque>
#include <memory>
#include <string_view>

#include "daemon/http/exchange.h"
#include "daemon/http/http1/early_exchange.h"
#include "daemon/http/http1/head_parser.h"
#include "daemon/http/server_options.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::http {

// Whether a request may be handled at the same time as its neighbours (RFC 9112 section 9.3.2).
bool MayOverlap(const Request& request);

// The pipelined requests of one connection whose handlers have started ahead of their turn.
//
// The pipeline only looks at the connection's input. The connection still takes each request off
// it in order, and then calls ServeFirst in place of the handler.
//
// An early start is a guess. A request that it may have harmed, be it an early one or the current
// one, is handled again, and nothing more on this connection starts early.
class Pipeline {
 public:
  // This counts the requests that wait for their turn.
  static constexpr size_t kMaxPerConnection = 16;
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
  // Says that the connection has taken another request off its input.
  void BeginTurn();
  // Lets the first request respond through the connection, and waits for its handler to return.
  io::Task<> ServeFirst();

  // Whether the overlap may have caused this answer to the current request. If so, the connection
  // withholds it, and calls Repeat when the handler has returned.
  bool ShouldRepeat(const ResponseHead& head) const;
  // Handles the current request again, once the early ones are out of its way.
  io::Task<> Repeat();

  // These bracket each send of the current response, to tell a slow client from a silent origin.
  void OnSending() { idle_since_ = io::Instant::max(); }
  void OnSent() { idle_since_ = io::Loop::Current().now(); }

  // Tells the handlers that their client has gone.
  void Cancel();
  io::Task<> Join() { return handlers_.Join(); }

 private:
  bool MayStartAnother() const;
  bool MayBeReadingObjectOf(const Request& request) const;
  // Whether the origin may have counted an early request at `time` or later.
  bool WasOriginBusyAt(io::Instant time) const;
  void DropObstacles();

  Exchange& connection_;
  Handler& handler_;
  ServerStats& stats_;
  const Duration patience_;
  const size_t max_in_all_;
  HeadParser parser_;
  // Each is shared with its handler, which may outlast its turn if it was dropped.
  std::deque<std::shared_ptr<EarlyExchange>> queue_;
  size_t queued_bytes_ = 0;  // The length of the queued requests' heads in the input.
  bool may_overlap_ = true;
  io::Instant busy_until_ = io::Instant::min();  // The latest of those that have left the queue.
  io::Timer watch_timer_{[this] { DropObstacles(); }};
  io::TaskGroup handlers_;

  // The members below describe the current request.
  io::Instant attempt_began_;
  io::Instant idle_since_;
  bool began_early_ = false;  // This attempt went to the origin before its turn.
  int repeats_ = 0;
};

}  // namespace varve::http
