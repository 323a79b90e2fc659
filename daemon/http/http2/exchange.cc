#include "daemon/http/http2/exchange.h"

#include <poll.h>

#include <algorithm>

#include "daemon/http/cut_off_log.h"
#include "daemon/http/http2/response_fields.h"
#include "daemon/http/response_head.h"

namespace varve::http {
namespace {

constexpr size_t kMaxQueuedInterimBytes = 64 * kKiB;
constexpr size_t kUsualResponseHeadBytes = 512;
constexpr size_t kDataFrameBytes = 16 * kKiB;

// nghttp2 asks this how large the next DATA frame is. The session then takes the bytes.
ssize_t SizeDataFrame(nghttp2_session* session, int32_t stream_id, uint8_t*, size_t max_bytes,
                      uint32_t* flags, nghttp2_data_source*, void*) {
  const auto* exchange =
      static_cast<Http2Exchange*>(nghttp2_session_get_stream_user_data(session, stream_id));
  const auto frame = exchange != nullptr ? exchange->NextDataFrame(max_bytes) : std::nullopt;
  if (!frame) return NGHTTP2_ERR_DEFERRED;
  *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
  if (frame->is_last) *flags |= NGHTTP2_DATA_FLAG_EOF;
  return static_cast<ssize_t>(frame->size_bytes);
}

}  // namespace

Http2Exchange::Http2Exchange(Http2Context& context, int32_t stream_id)
    : context_(context),
      stream_id_(stream_id),
      head_(context.options.max_head_bytes),
      body_(context, stream_id) {}

io::Task<> Http2Exchange::Serve(Handler& handler) {
  std::optional<Refusal> refusal = head_.refusal();
  if (refusal) {
    context_.stats.bad_requests.Add();
  } else {
    Observer* const observer = context_.options.observer;
    transcript_.began = io::Loop::Current().now();
    transcript_.client = context_.client;
    body_.set_owes_continue(head_.expects_continue());
    // A request that has a body bypasses the cache, so the handler must know.
    if (head_.IsReadWithOpenStream()) {
      const bool is_empty = co_await body_.TurnsOutEmpty();
      if (is_empty) head_.NoteEmptyBody();
    }
    co_await handler.Handle(*this);
    transcript_.finished = reply_ == Reply::kFinished;
    if (observer) observer->OnServed(request(), transcript_);
    if (reply_ == Reply::kNotStarted && !closed_) refusal = RefusalForSilence();
  }
  if (refusal) co_await RespondWithText(*this, refusal->status, refusal->reason);
  if (reply_ == Reply::kStarted && (failed_ || !ended_)) context_.stats.aborted_responses.Add();
  // Some clients look at a response only once they have sent their body, and take no notice of a
  // reset meanwhile.
  const bool holds_body_back = head_.expects_continue() && body_.is_uninvited();
  if (ended_ && !closed_ && !holds_body_back) co_await body_.DiscardRest();
  // After a whole response, this tells the client to stop sending its body (RFC 9113 section 8.1).
  Reset(ended_ ? NGHTTP2_NO_ERROR : NGHTTP2_INTERNAL_ERROR);
}

Refusal Http2Exchange::RefusalForSilence() const {
  const Status& failure = body_.failure();
  if (failure.ok()) return {500, "the request was left without an answer"};
  return {failure.code() == Status::Code::kTimedOut ? 408 : 400, failure.message()};
}

void Http2Exchange::SendInterim(int status, std::string_view headers) {
  if (closed_ || reply_ != Reply::kNotStarted || status == 101) return;
  if (unsent_interim_bytes_ > kMaxQueuedInterimBytes) return;
  std::string head;
  FormatHead({.status = status, .blocks = {&headers, 1}, .cache_status = {}}, Framing::kNone, 0,
             Persistence::kImplied, head);
  unsent_interim_bytes_ += head.size();
  const std::span<const nghttp2_nv> fields = ResponseFields(head);
  nghttp2_submit_headers(context_.session, NGHTTP2_FLAG_NONE, stream_id_, nullptr, fields.data(),
                         fields.size(), nullptr);
  context_.has_output.NotifyAll();
}

io::Task<bool> Http2Exchange::Respond(const ResponseHead& head, std::string_view body) {
  Start(head, body.size());
  return Send(body, true);
}

void Http2Exchange::Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) {
  VARVE_CHECK(reply_ == Reply::kNotStarted);
  reply_ = Reply::kStarted;
  body_.set_owes_continue(false);
  const bool is_bodiless = head.status == 204 || head.status == 304;
  omit_body_ = is_bodiless || request().method == "HEAD";
  unwritten_bytes_ = omit_body_ ? 0 : body_bytes;
  held_head_.reserve(kUsualResponseHeadBytes);
  FormatHead(head, body_bytes && !is_bodiless ? Framing::kLength : Framing::kNone,
             body_bytes.value_or(0), Persistence::kImplied, held_head_);
  context_.stats.responses[std::clamp(head.status / 100, 2, 5) - 2].Add();
  if (const Observer* observer = context_.options.observer) {
    TranscribeHead(head, body_bytes, observer->wants_details(), transcript_);
  }
}

io::Task<bool> Http2Exchange::Send(std::string_view piece, bool finishes) {
  VARVE_CHECK(reply_ == Reply::kStarted);
  if (omit_body_) piece = {};
  if (unwritten_bytes_) {
    if (finishes ? piece.size() != *unwritten_bytes_ : piece.size() > *unwritten_bytes_) {
      Abort();
      co_return false;
    }
    *unwritten_bytes_ -= piece.size();
  }
  if (!closed_ && !ended_) Submit(piece, finishes);
  while (in_batch_ || HasUnbatchedOutput()) co_await progressed_.Wait();
  send_deadline_ = io::Instant::max();
  if (failed_) co_return false;
  transcript_.sent_bytes += piece.size();
  if (finishes) reply_ = Reply::kFinished;
  co_return true;
}

void Http2Exchange::Submit(std::string_view piece, bool finishes) {
  unbatched_ = piece;
  ends_ = finishes || unwritten_bytes_ == uint64_t{0};
  send_deadline_ = context_.alarm.RingWithin(context_.options.send_timeout);
  if (held_head_.empty()) {
    nghttp2_session_resume_data(context_.session, stream_id_);
  } else {
    SubmitHead();
  }
  context_.has_output.NotifyAll();
}

void Http2Exchange::SubmitHead() {
  if (!ends_ || unbatched_.size() > kDataFrameBytes) ShareBandwidth();
  const nghttp2_data_provider data{.read_callback = SizeDataFrame};
  const bool has_data = !ends_ || !unbatched_.empty();
  const std::span<const nghttp2_nv> fields = ResponseFields(held_head_);
  head_is_unbatched_ = true;
  const int result = nghttp2_submit_response(context_.session, stream_id_, fields.data(),
                                             fields.size(), has_data ? &data : nullptr);
  held_head_.clear();
  if (result != 0) Abort();
}

// By default nghttp2 sends one response after another, so a long one would hold up all later ones.
// A client that states a priority (RFC 9218) gets what it asks for.
void Http2Exchange::ShareBandwidth() {
  if (request().headers.Has("priority")) return;
  const nghttp2_extpri in_turns{.urgency = NGHTTP2_EXTPRI_DEFAULT_URGENCY, .inc = 1};
  nghttp2_session_change_extpri_stream_priority(context_.session, stream_id_, &in_turns, 0);
}

bool Http2Exchange::HasUnbatchedOutput() const {
  return !closed_ && (head_is_unbatched_ || !unbatched_.empty() || (ends_ && !ended_));
}

std::optional<Http2Exchange::DataFrame> Http2Exchange::NextDataFrame(size_t max_bytes) const {
  if (closed_ || (unbatched_.empty() && !ends_)) return std::nullopt;
  return DataFrame{std::min(max_bytes, unbatched_.size()), ends_ && unbatched_.size() <= max_bytes};
}

std::string_view Http2Exchange::TakeData(size_t size_bytes) {
  VARVE_CHECK(size_bytes <= unbatched_.size());
  context_.last_data_sent = io::Loop::Current().now();
  send_deadline_ = context_.last_data_sent + context_.options.send_timeout;
  const std::string_view taken = unbatched_.substr(0, size_bytes);
  unbatched_.remove_prefix(size_bytes);
  return taken;
}

bool Http2Exchange::OnFrameBatched(const nghttp2_frame& frame) {
  if (frame.hd.type == NGHTTP2_HEADERS) {
    // The first field is :status. No handler waits for a 1xx to be sent.
    if (frame.headers.nva[0].value[0] == '1') {
      unsent_interim_bytes_ = 0;
      return false;
    }
    head_is_unbatched_ = false;
  }
  if ((frame.hd.flags & NGHTTP2_FLAG_END_STREAM) != 0) ended_ = true;
  return !std::exchange(in_batch_, true);
}

void Http2Exchange::OnBatchSent(bool succeeded) {
  in_batch_ = false;
  if (!succeeded) failed_ = true;
  if (!HasUnbatchedOutput()) progressed_.NotifyAll();
}

// curl ends its body short of the stated length when it sees a refusal. nghttp2 would answer that
// with PROTOCOL_ERROR, and the request would count as malformed.
void Http2Exchange::OnLastDataBegun(size_t size_bytes) {
  if (ended_ && body_.received_bytes() + size_bytes < request().body_bytes.value_or(0)) {
    Reset(NGHTTP2_NO_ERROR);
  }
}

void Http2Exchange::OnClosed() {
  closed_ = true;
  if (!ended_) failed_ = true;
  unbatched_ = {};
  if (!body_.ended()) body_.Fail(Status::Cancelled("the stream is closed"));
  if (!in_batch_) progressed_.NotifyAll();
}

void Http2Exchange::CheckDeadlines(io::Instant now) {
  body_.CheckDeadline(now);
  if (!HasUnbatchedOutput() || context_.alarm.IsPending(send_deadline_, now)) return;
  // A stream that has window is waiting for other streams, or for the socket, which has a timeout
  // of its own.
  const Duration timeout = context_.options.send_timeout;
  if (nghttp2_session_get_stream_remote_window_size(context_.session, stream_id_) > 0) {
    const bool has_window = nghttp2_session_get_remote_window_size(context_.session) > 0;
    send_deadline_ = (has_window ? now : context_.last_data_sent) + timeout;
    if (context_.alarm.IsPending(send_deadline_, now)) return;
  }
  context_.stats.timeouts.Add();
  LogIfUnfinished("the client took nothing for --send_timeout");
  Reset(NGHTTP2_CANCEL);
}

void Http2Exchange::AbortIfBlocked() {
  if (HasUnbatchedOutput()) Reset(NGHTTP2_CANCEL);
}

void Http2Exchange::LogIfUnfinished(std::string_view cause) const {
  const bool is_sent = ended_ && !in_batch_;
  if (reply_ == Reply::kStarted && !closed_ && !is_sent) LogCutOff(request(), cause);
}

void Http2Exchange::Abort() {
  if (!ended_) Reset(NGHTTP2_INTERNAL_ERROR);
}

void Http2Exchange::Reset(uint32_t error_code) {
  if (closed_) return;
  nghttp2_submit_rst_stream(context_.session, NGHTTP2_FLAG_NONE, stream_id_, error_code);
  context_.has_output.NotifyAll();
  OnClosed();
}

// Until its input ends, the connection is always receiving, and so learns of a reset by itself.
bool Http2Exchange::ClientGone() {
  pollfd entry{.fd = context_.socket_fd};
  return failed_ || (context_.input_ended && poll(&entry, 1, 0) == 1);
}

const IpAddress* Http2Exchange::client_address() {
  std::optional<IpAddress>& address = context_.client_address;
  if (!address) address = IpAddress::OfPeer(context_.socket_fd);
  return address ? &*address : nullptr;
}

}  // namespace varve::http
