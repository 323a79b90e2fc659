#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "daemon/cache/cache.h"
#include "daemon/http/exchange.h"
#include "daemon/peers/announcer.h"
#include "daemon/peers/holds.h"
#include "daemon/peers/stats.h"

namespace varve::peers {

// This node among its peers. It passes the cache's invalidations on to them, and as a handler in
// front of the admin port's it takes theirs. Those go no further, so nothing travels in circles.
// For the admin port's thread. With no peers and no secrets it does nothing.
class Node final : public http::Handler {
 public:
  // Make it before the cache serves. All arguments must outlive it.
  Node(const Options& options, const Clock& clock, cache::Cache& cache);
  ~Node() override;

  // Takes every request that is not a peer's. Set it before any comes.
  void set_next(http::Handler& next) { next_ = &next; }
  io::Task<> Handle(http::Exchange& exchange) override;

  // Await it once Handle is being served, and before clients are.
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
  io::Task<> Refuse(http::Exchange& exchange, int status, std::string_view reason);
  // Keeps a recorded message from being played again.
  Status CheckIsNew(const Message& message);
  io::Task<Status> Apply(const Message& message);

  const Options& options_;
  const Clock& clock_;
  cache::Cache& cache_;
  http::Handler* next_ = nullptr;
  Announcer announcer_;
  Holds holds_;
  std::map<uint64_t, Heard> heard_;  // The last message of each sender.
  uint64_t received_notices_ = 0;
  uint64_t refused_messages_ = 0;
};

}  // namespace varve::peers
