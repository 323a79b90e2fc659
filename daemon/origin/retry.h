#pragma once

#include <optional>
#include <random>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

// Sends a request again, after a growing pause, when that is safe and may help. The last try's
// outcome is given as it is.
class RetryingOrigin final : public Origin {
 public:
  RetryingOrigin(Origin& inner, const RetryOptions& options, Stats& stats)
      : inner_(inner), options_(options), stats_(stats) {}

  const Endpoint& endpoint() const override { return inner_.endpoint(); }
  io::Task<SendResult> Send(const Request& request) override;

 private:
  Origin& inner_;
  const RetryOptions options_;
  Stats& stats_;
  std::minstd_rand random_{std::random_device()()};
};

// Waits until `time` has passed or the request is cancelled.
io::Task<> Pause(Duration time, const Request& request);

// Whether sending it twice does no more than sending it once, and nothing of it is used up.
bool IsRepeatable(const Request& request);

inline bool IsTransientError(int status) {
  return status == 500 || status == 502 || status == 503 || status == 504;
}

// The least that the origin wants a client to wait before it asks again. Empty when the response
// is not a transient error, or the wait is too long to hold a client for.
std::optional<Duration> RetryDelay(int status, http::HeaderView headers);

}  // namespace varve::origin
