#include "daemon/cache/fill/limit_retrying_origin.h"

#include <algorithm>
#include <chrono>

#include "daemon/origin/retry.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

constexpr Duration kMostThrottleWait = std::chrono::seconds(5);
// It is shorter, since a refusal is seldom about a limit.
constexpr Duration kMostRefusalWait = std::chrono::seconds(2);
constexpr Duration kRefusalWaitStep = std::chrono::milliseconds(50);

bool IsThrottling(const origin::SendResult& response) {
  return response.ok() && ((*response)->status == 429 || (*response)->status == 503);
}

bool IsRefusal(const origin::SendResult& response) {
  if (response.ok()) return (*response)->status == 403;
  const Status::Code code = response.status().code();
  return code != Status::Code::kCancelled && code != Status::Code::kTimedOut;
}

}  // namespace

io::Task<origin::SendResult> LimitRetryingOrigin::Send(const origin::Request& request) {
  Duration left = std::min(kMostRefusalWait, store_.limits().origin_timeout);
  for (bool was_refused = false;; was_refused = true) {
    origin::SendResult response = co_await SendThroughThrottling(request);
    if (!IsRefusal(response)) {
      if (was_refused && response.ok())
        table_.RecordOf(origin_id_).NoteRangesFailed(timing_.answered_ms);
      co_return response;
    }
    OriginRecord& record = table_.RecordOf(origin_id_);
    if (left <= Duration::zero() || !origin::IsRepeatable(request) ||
        !record.HadOpenRunsSince(timing_.asked_ms) ||
        !record.MayRefuseExtraConnections(timing_.answered_ms)) {
      if (was_refused) record.NoteRefusalStood(timing_.answered_ms);
      co_return response;
    }
    record.NoteCrowded(timing_.answered_ms);
    if (response.ok()) response->reset();
    do {
      co_await io::Sleep(kRefusalWaitStep);
      left -= kRefusalWaitStep;
    } while (left > Duration::zero() && record.HadOpenRunsSince(store_.NowMs()));
  }
}

io::Task<origin::SendResult> LimitRetryingOrigin::SendThroughThrottling(
    const origin::Request& request) {
  Duration left = std::min(kMostThrottleWait, store_.limits().origin_timeout);
  for (int failures = 1;; ++failures) {
    timing_.asked_ms = store_.NowMs();
    origin::SendResult response = co_await inner_.Send(request);
    timing_.answered_ms = store_.NowMs();
    if (!IsThrottling(response) || !origin::IsRepeatable(request)) co_return response;
    OriginRecord& record = table_.RecordOf(origin_id_);
    const Duration pause = RetryPause(failures, RetryAfter((*response)->headers));
    const bool follows_read_ahead = record.MayBeThrottledByReadAhead(timing_.answered_ms) ||
                                    record.HadOpenRunsSince(timing_.asked_ms);
    if (pause > left || !(is_repeat_ || follows_read_ahead)) co_return response;
    if (follows_read_ahead) {
      record.NoteRangesFailed(timing_.answered_ms);
      record.NoteCrowded(timing_.answered_ms);
    }
    response->reset();
    left -= pause;
    co_await io::Sleep(pause);
  }
}

}  // namespace varve::cache
