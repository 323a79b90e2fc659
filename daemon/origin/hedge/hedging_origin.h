#pragma once

#include <optional>

#include "daemon/origin/hedge/hedged_read.h"

namespace varve::origin {

// Sends a second copy of a read whose answer is late, and gives the first good answer.
//
// A hedge counts against an origin's limits, and so may the cancelled copy until the origin notices
// that it is gone. A request that is turned away meanwhile is therefore sent again, if that is
// safe, until those effects have passed.
class HedgingOrigin final : public Origin {
 public:
  // `pool` is the one that `inner` takes its connections from. All but `options` must outlive this.
  HedgingOrigin(Origin& inner, HedgeOptions options, HedgePolicy& policy, ConnectionPool& pool,
                Stats& stats)
      : options_(std::move(options)), context_{inner, policy, pool, stats, options_} {}

  const Endpoint& endpoint() const override { return context_.inner.endpoint(); }
  io::Task<SendResult> Send(const Request& request) override;

 private:
  io::Task<SendResult> SendWithHedging(const Request& request);
  io::Task<SendResult> SendOnce(const Request& request);
  // Tells the policy of a refusal. If a hedge may have caused it, gives the wait that the origin
  // asks for before the request is sent again.
  std::optional<Duration> NoteRefusal(const SendResult& result, io::Instant sent_at);

  const HedgeOptions options_;
  const HedgeContext context_;
};

}  // namespace varve::origin
