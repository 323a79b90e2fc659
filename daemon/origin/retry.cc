#include "daemon/origin/retry.h"

#include <algorithm>

#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::origin {
namespace {

constexpr std::chrono::seconds kMaxBackoff(2);

SendResult Failed(const Status& failure, bool answer_lost) {
  SendResult result = failure;
  result.answer_lost = answer_lost;
  return result;
}

}  // namespace

io::Task<> Pause(Duration time, const Request& request) {
  io::Condition over;
  io::Timer timer([&over] { over.NotifyAll(); });
  timer.SetAfter(time);
  const Cancellation::Watch watch(request.cancellation, [&over] { over.NotifyAll(); });
  if (!request.cancelled()) co_await over.Wait();
}

bool IsRepeatable(const Request& request) {
  const std::string& method = request.method;
  if (request.body != nullptr) return false;
  if (method == "GET" || method == "HEAD" || method == "OPTIONS") return true;
  // A conditional write that took effect would fail its condition the second time.
  return (method == "PUT" || method == "DELETE") && !request.headers.Has("If-Match") &&
         !request.headers.Has("If-None-Match") && !request.headers.Has("If-Unmodified-Since");
}

std::optional<Duration> RetryDelay(int status, http::HeaderView headers) {
  if (!IsTransientError(status)) return std::nullopt;
  // An error that says how it may be cached is deliberate. Gateways put no-store or no-cache on
  // transient errors too, so those alone do not count.
  for (const std::string_view name : {"ETag", "Last-Modified", "Expires"}) {
    if (headers.Has(name)) return std::nullopt;
  }
  if (headers.Has("Cache-Control") && !headers.HasToken("Cache-Control", "no-store") &&
      !headers.HasToken("Cache-Control", "no-cache")) {
    return std::nullopt;
  }
  const std::optional<uint64_t> seconds = ParseUnsigned(headers.Find("Retry-After").value_or("0"));
  if (!seconds || *seconds > static_cast<uint64_t>(kMaxBackoff.count())) return std::nullopt;
  return std::chrono::seconds(*seconds);
}

io::Task<SendResult> RetryingOrigin::Send(const Request& request) {
  Duration backoff = options_.first_backoff;
  Status lost;
  bool timed_out_before = false;
  for (int retries_left = IsRepeatable(request) ? options_.retries : 0;; --retries_left) {
    std::optional<Duration> delay;
    {
      SendResult response = co_await inner_.Send(request);
      if (response.ok()) {
        delay = RetryDelay((*response)->status, (*response)->headers);
      } else if (response.status().code() == Status::Code::kUnavailable) {
        delay = Duration::zero();
      } else if (response.status().code() == Status::Code::kTimedOut) {
        // A second timeout suggests a slow request rather than a bad address.
        if (!std::exchange(timed_out_before, true) && response.has_other_address) {
          delay = Duration::zero();
        }
      }
      if (response.answer_lost) lost = response.status();
      // A later try that fails does not show that the earlier one did.
      const bool failed = !response.ok() || (*response)->status >= 500;
      if (failed && !lost.ok() && (!delay || retries_left == 0)) {
        const Status cause = request.cancelled() ? Cancellation::Failure() : lost;
        co_return Failed(cause, true);
      }
      if (!delay || retries_left == 0) co_return response;
    }
    // Jitter keeps requests that failed together from coming back together.
    std::uniform_int_distribution<Duration::rep> jitter(backoff.count() / 2, backoff.count());
    const Duration pause = std::max(*delay, Duration(jitter(random_)));
    co_await Pause(pause, request);
    if (request.cancelled()) co_return Failed(Cancellation::Failure(), !lost.ok());
    backoff = std::min<Duration>(backoff * 2, kMaxBackoff);
    stats_.retries.Add();
  }
}

}  // namespace varve::origin
