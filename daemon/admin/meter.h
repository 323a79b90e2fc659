#pragma once

#include <array>
#include <atomic>
#include <deque>
#include <vector>

#include "daemon/admin/access_log.h"
#include "daemon/admin/histogram.h"
#include "daemon/http/cache_status.h"
#include "daemon/http/observer.h"

namespace varve::admin {

// What one worker measures. Only that worker records.
class alignas(64) Meter final : public http::Observer {
 public:
  // `log` is null without an access log.
  explicit Meter(AccessLog::Queue* log) : Observer(log != nullptr), log_(log) {}

  void OnServed(const http::Request& request, const http::Transcript& transcript) override;
  void OnOriginAnswered(Duration wait) { origin_first_byte_.Record(wait); }

 private:
  friend class Meters;

  AccessLog::Queue* const log_;
  std::array<Histogram, http::kOutcomeNames.size()> first_byte_;
  std::array<Histogram, http::kOutcomeNames.size()> duration_;
  Histogram origin_first_byte_;
};

// The meters of all workers. Safe on any thread.
class Meters {
 public:
  // `log` may be null. Otherwise it has a queue for each worker, and outlives this.
  Meters(size_t workers, AccessLog* log);

  // Each worker calls this once, for a meter of its own.
  Meter& Take() { return meters_.at(taken_++); }
  std::vector<Distribution> Latencies() const;

 private:
  std::deque<Meter> meters_;
  std::atomic<size_t> taken_ = 0;
};

}  // namespace varve::admin
