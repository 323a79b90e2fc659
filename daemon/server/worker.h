#pragma once

#include <memory>

#include "daemon/admin/meter.h"
#include "daemon/cache/cache.h"
#include "daemon/http/server.h"
#include "daemon/origin/client.h"
#include "daemon/origin/connections/connection_manager.h"
#include "daemon/origin/hedge/hedging_origin.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"
#include "daemon/origin/retry.h"
#include "daemon/server/config.h"

namespace varve::server {

// Measures each try that the origin answers.
class MeteredOrigin final : public origin::Origin {
 public:
  MeteredOrigin(Origin& inner, admin::Meter& meter, origin::Stats& stats)
      : inner_(inner), meter_(meter), stats_(stats) {}

  const origin::Endpoint& endpoint() const override { return inner_.endpoint(); }

  io::Task<origin::SendResult> Send(const origin::Request& request) override {
    const io::Instant asked = io::Loop::Current().now();
    origin::SendResult response = co_await inner_.Send(request);
    if (!response.ok()) co_return response;
    // The answer to an upload waits for the client, and says little of the origin.
    if (request.body == nullptr) meter_.OnOriginAnswered(io::Loop::Current().now() - asked);
    if ((*response)->status >= 500) stats_.responses_5xx.Add();
    co_return response;
  }

 private:
  Origin& inner_;
  admin::Meter& meter_;
  origin::Stats& stats_;
};

// What all workers share.
struct WorkerContext {
  const Config& config;
  cache::Cache& cache;
  admin::Meters meters;
  http::ServerStats http_stats;
  origin::Stats origin_stats;
  const std::shared_ptr<origin::ConnectionManager> origin_connections =
      std::make_shared<origin::ConnectionManager>(config.origin);
  origin::HedgePolicy hedge_policy{config.hedge.budget};
};

// One thread's server, cache handler and origin client. It is made, used and destroyed on that
// thread. To stop, run FinishRequests, CutOff and Drain, each on every worker before the next,
// since a fill on one worker may have readers on another.
class Worker {
 public:
  // Starts serving at once. Either of the listeners may have no sockets.
  Worker(WorkerContext& context, http::Listeners http, http::Listeners https);

  // Does nothing. That it has run shows that this thread's loop still turns.
  io::Task<> Probe() { co_return; }

  // Takes no more requests, and waits for those under way.
  io::Task<> FinishRequests();
  // Cuts off the requests under way. It may run during FinishRequests, which then ends sooner.
  io::Task<> CutOff();
  // Waits for work that outlived its request. Destruction may follow.
  io::Task<> Drain();

 private:
  admin::Meter& meter_;
  origin::Client client_;
  std::unique_ptr<origin::Origin> signer_;  // May be null.
  MeteredOrigin metered_;
  origin::HedgingOrigin hedging_;
  origin::RetryingOrigin origin_;
  const cache::Upstream upstream_;
  cache::Handler cache_;
  std::unique_ptr<http::Handler> front_;
  http::Server server_;
};

}  // namespace varve::server
