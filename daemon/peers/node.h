#pragma once

#include <cstdint>
#include <map>

#include "daemon/cache/cache.h"
#include "daemon/http/exchange.h"
#include "daemon/peers/announcer.h"
#include "daemon/peers/holds.h"

namespace varve::peers {

// The first group counts events since the process started.
struct Stats {
  uint64_t sent_invalidations = 0;
  uint64_t received_invalidations = 0;
  uint64_t failed_messages = 0;
  uint64_t refused_messages = 0;
  uint64_t queue_overflows = 0;

  // These are current values.
  uint64_t peers = 0;
  uint64_t down_peers = 0;
  uint64_t queued_invalidations = 0;
  uint64_t held_writes = 0;
};

// Exchanges invalidations with the other nodes. It sends those of the cache, and receives theirs as
// a handler in front of the admin port's. Received ones are not passed on, so none can loop. It is
// used on the admin port's thread, and does nothing without peers and secrets.
class Node final : public http::Handler {
 public:
  // Make it before the cache serves. All arguments must outlive it.
  Node(const Options& options, const Clock& clock, cache::Cache& cache, cache::OriginId origin);
  ~Node() override;

  // Sets the handler for requests that are not from a peer. Call it before any request comes.
  void set_next(http::Handler& next) { next_ = &next; }
  io::Task<> Handle(http::Exchange& exchange) override;

  // Asks the peers for missed invalidations. Await it after the admin port has opened, and before
  // clients are served.
  io::Task<> CatchUp() { return announcer_.AskForMissed(); }
  // Await it once neither the cache nor Handle is in use.
  io::Task<> Close() { return announcer_.Close(); }

  Stats stats() const;

 private:
  struct Heard {
    uint64_t serial = 0;
    int64_t sent_unix_seconds = 0;
  };

  io::Task<> Receive(http::Exchange& exchange);
  io::Task<> Observe(http::Exchange& exchange, std::string_view body, std::string_view secret,
                     std::string_view signature);
  io::Task<> Refuse(http::Exchange& exchange, int status, std::string_view reason);
  // Keeps a recorded message from being played again.
  Status CheckIsNew(const Message& message);
  io::Task<Status> Apply(const Message& message);

  const Options& options_;
  const Clock& clock_;
  cache::Cache& cache_;
  const cache::OriginId origin_;
  http::Handler* next_ = nullptr;
  Announcer announcer_;
  Holds holds_;
  std::map<uint64_t, Heard> heard_;  // The last message of each sender.
  uint64_t received_notices_ = 0;
  uint64_t refused_messages_ = 0;
};

}  // namespace varve::peers
