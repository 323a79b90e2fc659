#include "daemon/origin/hedge/hedging_origin.h"

#include <algorithm>

#include "daemon/origin/retry.h"

namespace varve::origin {
namespace {

// The pauses double, and together outlast the aftermath of a hedge.
constexpr Duration kFirstResendPause = std::chrono::milliseconds(100);
constexpr int kMaxResends = 5;
static_assert(kFirstResendPause * ((1 << kMaxResends) - 1) > HedgePolicy::kAftermath);

}  // namespace

io::Task<SendResult> HedgingOrigin::Send(const Request& request) {
  return options_.budget > 0 ? SendWithHedging(request) : context_.inner.Send(request);
}

io::Task<SendResult> HedgingOrigin::SendWithHedging(const Request& request) {
  for (int resends = 0;; ++resends) {
    if (request.cancelled()) co_return Cancellation::Failure();
    if (resends > 0) context_.stats.retries.Add();
    Duration pause = kFirstResendPause * (1 << resends);
    {
      const io::Instant sent_at = io::Loop::Current().now();
      SendResult result = co_await SendOnce(request);
      const std::optional<Duration> wait = NoteRefusal(result, sent_at);
      if (!wait || *wait > HedgePolicy::kAftermath || resends == kMaxResends ||
          !IsRepeatable(request) || result.answer_lost) {
        co_return result;
      }
      pause = std::max(pause, *wait);
    }
    co_await Pause(pause, request);
  }
}

io::Task<SendResult> HedgingOrigin::SendOnce(const Request& request) {
  if (!MayHedge(request, options_)) co_return co_await context_.inner.Send(request);
  HedgedRead read(context_, request);
  co_return co_await read.Run();
}

std::optional<Duration> HedgingOrigin::NoteRefusal(const SendResult& result, io::Instant sent_at) {
  const int status = StatusOf(result);
  // Whether to try again after a timeout is left to the retries, since each try takes so long.
  if (!MayComeFromLimit(status, options_) || result.status().code() == Status::Code::kTimedOut) {
    return std::nullopt;
  }
  const io::Instant now = io::Loop::Current().now();
  std::optional<Duration> wait = Duration::zero();
  if (result.ok()) wait = RequestedWait((*result)->headers);
  if (IsThrottling(status)) context_.policy.NoteThrottling(now, wait.value_or(Duration::zero()));
  if (!context_.policy.HasHedgedSince(sent_at)) return std::nullopt;
  context_.policy.NoteHarm(now);
  return wait;
}

}  // namespace varve::origin
