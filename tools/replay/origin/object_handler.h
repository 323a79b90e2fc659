#pragma once

#include <atomic>
#include <map>
#include <string>
#include <unordered_map>

#include "daemon/cache/rules/range.h"
#include "daemon/http/exchange.h"
#include "tools/replay/origin/latency_model.h"
#include "tools/replay/plan/plan.h"
#include "tools/replay/workload/object.h"

namespace varve::replay {

struct OriginCounters {
  // These count a request when it arrives, even if its client then leaves.
  std::atomic<uint64_t> requests = 0;
  std::atomic<uint64_t> gets = 0;
  std::atomic<uint64_t> heads = 0;
  std::atomic<uint64_t> stragglers = 0;

  std::atomic<uint64_t> reads = 0;       // GETs and HEADs that were answered.
  std::atomic<uint64_t> read_bytes = 0;  // Of bodies, as far as they were sent.
  std::atomic<uint64_t> writes = 0;

  std::map<std::string, uint64_t> ByName() const;
};

// An origin that has every object there can be, with ranges and conditional requests. It stores
// only versions: a PUT is checked and sets one, and a DELETE makes way for a new one at once, so
// that a trace may read what it deleted. GET /stats gives the counters as JSON.
class ObjectHandler final : public http::Handler {
 public:
  ObjectHandler(const OriginOptions& options, OriginCounters& counters);

  io::Task<> Handle(http::Exchange& exchange) override;
  // Cuts short the delays of requests under way. For the handler's own thread.
  void Stop() { is_stopping_ = true; }

 private:
  io::Task<> Wait(Duration delay) const;
  io::Task<> Serve(http::Exchange& exchange, Object object, bool was_delayed);
  io::Task<> SendBody(http::Exchange& exchange, Body body, cache::Span bytes);
  io::Task<> Accept(http::Exchange& exchange, Object object);
  // Whether the request's body is the object's, in that version.
  io::Task<bool> ReceiveBody(http::Exchange& exchange, Object object, uint64_t version) const;
  io::Task<> ServeCounters(http::Exchange& exchange) const;
  uint64_t VersionOf(const Object& object) const;

  OriginOptions options_;
  OriginCounters& counters_;
  LatencyModel latency_;
  std::string fixed_headers_;
  std::unordered_map<uint64_t, uint64_t> versions_;
  bool is_stopping_ = false;
};

}  // namespace varve::replay
