#pragma once

#include "daemon/admin/meter.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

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

}  // namespace varve::server
