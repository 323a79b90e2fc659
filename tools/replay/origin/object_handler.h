#pragma once

#include <atomic>
#include <string>
#include <unordered_map>

#include "daemon/cache/rules/range.h"
#include "daemon/http/exchange.h"
#include "tools/replay/plan/plan.h"
#include "tools/replay/workload/object.h"

namespace varve::replay {

struct OriginCounters {
  std::atomic<uint64_t> reads = 0;
  std::atomic<uint64_t> read_bytes = 0;
  std::atomic<uint64_t> writes = 0;
};

// An origin that has every object there can be, with ranges and conditional requests. It stores
// only versions: a PUT is checked and sets one, and a DELETE makes way for a new one at once, so
// that a trace may read what it deleted. GET /stats gives the counters as JSON.
class ObjectHandler final : public http::Handler {
 public:
  ObjectHandler(const OriginOptions& options, OriginCounters& counters);

  io::Task<> Handle(http::Exchange& exchange) override;

 private:
  io::Task<> Serve(http::Exchange& exchange, Object object);
  io::Task<> SendBody(http::Exchange& exchange, Body body, cache::Span bytes);
  io::Task<> Accept(http::Exchange& exchange, Object object);
  io::Task<> ServeCounters(http::Exchange& exchange) const;

  OriginOptions options_;
  OriginCounters& counters_;
  std::string fixed_headers_;
  std::unordered_map<uint64_t, uint64_t> versions_;
};

}  // namespace varve::replay
