#pragma once

#include <optional>

#include "daemon/http/transport/listener.h"
#include "daemon/origin/connections/connection_pool.h"
#include "daemon/origin/hedge/policy.h"
#include "daemon/origin/hedge/rules.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::origin {

// What one worker's hedged reads use.
struct HedgeContext {
  Origin& inner;
  HedgePolicy& policy;
  ConnectionPool& pool;
  Stats& stats;
  const HedgeOptions& options;
};

// One read, and the second copy of it that goes out if it is late. A decisive answer to either
// cancels the other. Both have ended when Run returns, so nothing is left to drain at shutdown.
class HedgedRead {
 public:
  // Both arguments must outlive this.
  HedgedRead(const HedgeContext& context, const Request& request)
      : context_(context), request_(request) {}

  // Call it once.
  io::Task<SendResult> Run();

 private:
  struct Copy {
    Cancellation cancellation;
    SendResult result = Cancellation::Failure();
  };

  static io::Instant Now() { return io::Loop::Current().now(); }
  int StatusIn(const Copy& copy) const {
    return RaceStatus(StatusOf(copy.result), context_.options);
  }
  Request RequestFor(Copy& copy);
  void OnInterim(const Copy& copy, int status, http::HeaderView headers);
  void ConsiderHedging();
  io::Task<> SendHedge();
  void OnCopyEnded(const Copy& copy, Copy& other);
  SendResult ChooseAnswer();
  void CountWaste(const SendResult& loser) const;

  const HedgeContext& context_;
  const Request& request_;
  const io::Instant began_ = Now();
  io::Timer timer_{[this] { ConsiderHedging(); }};
  bool is_late_ = false;
  std::optional<io::Instant> hedged_at_;

  Copy original_;
  Copy hedge_;
  http::Address original_address_;
  const Copy* interim_source_ = nullptr;  // The only copy whose 1xx responses are relayed.
  io::TaskGroup hedge_task_;
};

}  // namespace varve::origin
