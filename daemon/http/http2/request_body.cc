#include "daemon/http/http2/request_body.h"

#include <algorithm>

#include "daemon/http/http2/limits.h"
#include "daemon/http/http2/response_fields.h"

namespace varve::http {
namespace {

// A stream starts with the protocol's window of 64 KiB, which is all that it can send in a round
// trip. A bounded number of uploads, over all connections, get a wider one.
constexpr int32_t kWideWindowBytes = 512 * kKiB;
constexpr uint64_t kMaxWideWindows = 64;

}  // namespace

Http2RequestBody::~Http2RequestBody() {
  if (has_wide_window_) --context_.stats.wide_windows;
}

io::Task<Result<std::string_view>> Http2RequestBody::Read() {
  if (!ended_ && failure_.ok()) {
    if (std::exchange(owes_continue_, false)) SendContinue();
    if (!last_piece_.empty()) ReleaseLastPiece();
  }
  last_piece_.clear();
  co_await AwaitInput();
  if (!failure_.ok()) co_return failure_;
  last_piece_.swap(arrived_);
  co_return std::string_view{last_piece_};
}

io::Task<bool> Http2RequestBody::TurnsOutEmpty() {
  co_await AwaitInput();
  co_return arrived_.empty() && failure_.ok();
}

io::Task<> Http2RequestBody::AwaitInput() {
  deadline_ = context_.alarm.RingWithin(context_.options.body_timeout);
  while (arrived_.empty() && !ended_ && failure_.ok()) co_await changed_.Wait();
  deadline_ = io::Instant::max();
}

io::Task<> Http2RequestBody::DiscardRest() {
  if (ended_ || given_up_) co_return;
  Cancel();
  std::string().swap(arrived_);
  std::string().swap(last_piece_);
  if (std::exchange(has_wide_window_, false)) --context_.stats.wide_windows;

  // Nothing is buffered any more, so all the window is given at once.
  nghttp2_submit_window_update(context_.session, NGHTTP2_FLAG_NONE, stream_id_,
                               kMaxDiscardedBodyBytes);
  context_.has_output.NotifyAll();
  const uint64_t max_received_bytes = received_bytes_ + kMaxDiscardedBodyBytes;
  const io::Instant end = io::Loop::Current().now() + kMaxDiscardTime;
  while (!ended_ && !given_up_ && received_bytes_ < max_received_bytes) {
    const io::Instant now = io::Loop::Current().now();
    deadline_ = std::min(now + kMaxDiscardSilence, end);
    if (!context_.alarm.IsPending(deadline_, now)) break;
    co_await changed_.Wait();
  }
  deadline_ = io::Instant::max();
}

void Http2RequestBody::Cancel() {
  if (ended_ || !failure_.ok()) return;
  failure_ = Status::Cancelled("the request's body was given up");
  changed_.NotifyAll();
}

void Http2RequestBody::OnData(std::string_view bytes) {
  received_bytes_ += bytes.size();
  if (failure_.ok()) arrived_ += bytes;
  changed_.NotifyAll();
}

void Http2RequestBody::OnEnd() {
  ended_ = true;
  changed_.NotifyAll();
}

void Http2RequestBody::Fail(Status failure) {
  if (ended_) return;
  given_up_ = true;
  if (failure_.ok()) failure_ = std::move(failure);
  changed_.NotifyAll();
}

void Http2RequestBody::CheckDeadline(io::Instant now) {
  if (context_.alarm.IsPending(deadline_, now) || !arrived_.empty() || ended_) return;
  if (failure_.ok()) context_.stats.timeouts.Add();
  Fail(Status::TimedOut("the request's body stalled for longer than --body_timeout"));
}

void Http2RequestBody::SendContinue() {
  sent_continue_ = true;
  const std::span<const nghttp2_nv> fields = ResponseFields("HTTP/1.1 100 Continue\r\n");
  nghttp2_submit_headers(context_.session, NGHTTP2_FLAG_NONE, stream_id_, nullptr, fields.data(),
                         fields.size(), nullptr);
  context_.has_output.NotifyAll();
}

void Http2RequestBody::ReleaseLastPiece() {
  nghttp2_session_consume_stream(context_.session, stream_id_, last_piece_.size());
  if (!has_wide_window_) WidenWindow();
  context_.has_output.NotifyAll();
}

void Http2RequestBody::WidenWindow() {
  has_wide_window_ = context_.stats.wide_windows++ < kMaxWideWindows;
  if (has_wide_window_) {
    nghttp2_session_set_local_window_size(context_.session, NGHTTP2_FLAG_NONE, stream_id_,
                                          kWideWindowBytes);
  } else {
    --context_.stats.wide_windows;
  }
}

}  // namespace varve::http
