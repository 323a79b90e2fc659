#include "daemon/http/http2/session.h"

#include <algorithm>
#include <array>

#include "daemon/http/http2/limits.h"

namespace varve::http {

Http2Session::Http2Session(const ServerOptions& options, ServerStats& stats, int socket_fd)
    : context_{options, stats, socket_fd, Alarm([this] { CheckDeadlines(); })} {
  context_.session = NewSession(*this, options);
  if (options.observer && options.observer->wants_details()) context_.client = ClientOf(socket_fd);
  const std::array<nghttp2_settings_entry, 3> settings = {{
      {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, options.max_streams},
      {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, static_cast<uint32_t>(options.max_head_bytes)},
      {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
  }};
  nghttp2_submit_settings(context_.session, NGHTTP2_FLAG_NONE, settings.data(), settings.size());
  nghttp2_session_set_local_window_size(context_.session, NGHTTP2_FLAG_NONE, 0,
                                        kConnectionWindowBytes);
}

Http2Session::~Http2Session() { nghttp2_session_del(context_.session); }

void Http2Session::Begin(Handler& handler, Duration patience) {
  handler_ = &handler;
  idle_deadline_ = context_.alarm.RingWithin(patience);
}

bool Http2Session::Receive(std::string_view bytes) {
  if (phase_ == Phase::kClosed) return false;
  const ssize_t result = nghttp2_session_mem_recv(
      context_.session, reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
  context_.has_output.NotifyAll();
  if (result < 0) {
    // nghttp2 reports other faults of the client with a GOAWAY of its own.
    Terminate(result == NGHTTP2_ERR_BAD_CLIENT_MAGIC ? NGHTTP2_PROTOCOL_ERROR
                                                     : NGHTTP2_ENHANCE_YOUR_CALM);
    return false;
  }
  StartHandlers();
  return true;
}

void Http2Session::OnInputEnded() {
  context_.input_ended = true;
  if (!arriving_.empty()) Remove(arriving_, arriving_.begin());
  for (Entries* entries : {&waiting_, &running_}) {
    for (Entry& entry : *entries) {
      entry.exchange.body().Fail(Status::InvalidArgument("the request's body was cut short"));
    }
  }
  context_.has_output.NotifyAll();
}

bool Http2Session::IsBackedUp() const {
  return phase_ != Phase::kClosed &&
         nghttp2_session_get_outbound_queue_size(context_.session) > kMaxQueuedFrames;
}

void Http2Session::OnHeadBegun(int32_t stream_id) {
  // nghttp2 has rejected the earlier head, and is about to reset its stream.
  if (!arriving_.empty()) Remove(arriving_, arriving_.begin());
  Entry& entry = arriving_.emplace_back(context_, stream_id);
  nghttp2_session_set_stream_user_data(context_.session, stream_id, &entry.exchange);
  head_deadline_ = context_.alarm.RingWithin(context_.options.head_timeout);
}

bool Http2Session::IsArriving(int32_t stream_id) const {
  return !arriving_.empty() && arriving_.front().exchange.stream_id() == stream_id;
}

bool Http2Session::CountDecoded(size_t size_bytes) {
  decoded_bytes_ += size_bytes;
  return decoded_bytes_ <= kMaxDecodedHeadFactor * context_.options.max_head_bytes;
}

bool Http2Session::OnField(std::string_view name, std::string_view value) {
  Entry& entry = arriving_.front();
  entry.exchange.head().Add(name, value);
  held_head_bytes_ -= entry.head_bytes;
  entry.head_bytes = entry.exchange.head().held_bytes();
  held_head_bytes_ += entry.head_bytes;
  if (held_head_bytes_ <= kMaxHeldHeadBytes) return true;
  nghttp2_submit_rst_stream(context_.session, NGHTTP2_FLAG_NONE, entry.exchange.stream_id(),
                            NGHTTP2_REFUSED_STREAM);
  Remove(arriving_, arriving_.begin());
  return false;
}

void Http2Session::OnHeadEnded(bool ends_stream) {
  arriving_.front().exchange.head().Finish(ends_stream);
  waiting_.splice(waiting_.end(), arriving_);
}

void Http2Session::OnStreamClosed(Http2Exchange& exchange) {
  exchange.OnClosed();
  // A request that is reset before its handler starts is never handled.
  for (Entries* entries : {&arriving_, &waiting_}) {
    const auto entry = std::find_if(entries->begin(), entries->end(),
                                    [&](const Entry& one) { return &one.exchange == &exchange; });
    if (entry != entries->end()) return Remove(*entries, entry);
  }
}

void Http2Session::StartHandlers() {
  // A handler that ends without waiting comes back here.
  if (std::exchange(starting_handlers_, true)) return;
  const size_t max_handlers = kHandlersPerStream * context_.options.max_streams;
  while (!waiting_.empty() && running_.size() < max_handlers) {
    const auto entry = waiting_.begin();
    running_.splice(running_.end(), waiting_, entry);
    handlers_.Spawn(RunHandler(entry));
  }
  starting_handlers_ = false;
}

io::Task<> Http2Session::RunHandler(Entries::iterator entry) {
  context_.stats.http2_requests.Add();
  if (provoked_resets_ > 0) --provoked_resets_;
  co_await entry->exchange.Serve(*handler_);
  Remove(running_, entry);
  StartHandlers();
}

void Http2Session::Remove(Entries& from, Entries::iterator entry) {
  nghttp2_session_set_stream_user_data(context_.session, entry->exchange.stream_id(), nullptr);
  held_head_bytes_ -= entry->head_bytes;
  // The end of a long head can join a batch after its stream has been reset.
  std::erase(batched_, &entry->exchange);
  from.erase(entry);
  if (!IsIdle()) return;
  idle_deadline_ = context_.alarm.RingWithin(context_.options.idle_timeout);
  if (IsOver()) context_.has_output.NotifyAll();
}

void Http2Session::FillBatch() {
  while (phase_ != Phase::kClosed && batch_.size_bytes() < kFrameBatchBytes) {
    const uint8_t* bytes = nullptr;
    const ssize_t size = nghttp2_session_mem_send(context_.session, &bytes);
    if (size < 0) Close();
    if (size <= 0) break;
    batch_.Copy({reinterpret_cast<const char*>(bytes), static_cast<size_t>(size)});
  }
}

std::span<const std::string_view> Http2Session::NextBatch() {
  FillBatch();
  if (batch_.size_bytes() == 0 && context_.input_ended) {
    // What is left waits for window, which a client that has stopped sending cannot give.
    for (Entry& entry : running_) entry.exchange.AbortIfBlocked();
    FillBatch();
  }
  return batch_.Gather();
}

void Http2Session::OnFrameBatched(const nghttp2_frame& frame) {
  if (frame.hd.type == NGHTTP2_GOAWAY && frame.goaway.error_code != NGHTTP2_NO_ERROR) {
    context_.stats.http2_errors.Add();
  } else if (frame.hd.type == NGHTTP2_GOAWAY && phase_ == Phase::kWarned) {
    // A PING that was submitted together with the GOAWAY would overtake it.
    nghttp2_submit_ping(context_.session, NGHTTP2_FLAG_NONE, nullptr);
  }
  if (frame.hd.type != NGHTTP2_RST_STREAM) return;
  const uint32_t code = frame.rst_stream.error_code;
  if (code == NGHTTP2_NO_ERROR || code == NGHTTP2_INTERNAL_ERROR || code == NGHTTP2_CANCEL) return;
  context_.stats.bad_requests.Add();
  if (++provoked_resets_ == kMaxProvokedResets) Terminate(NGHTTP2_ENHANCE_YOUR_CALM);
}

void Http2Session::OnBatchSent(bool succeeded) {
  if (succeeded) context_.stats.sent_bytes.Add(batch_.size_bytes());
  batch_.Clear();
  for (Http2Exchange* exchange : batched_) exchange->OnBatchSent(succeeded);
  batched_.clear();
}

bool Http2Session::IsOver() const {
  return phase_ == Phase::kClosed || (context_.input_ended && IsIdle()) ||
         (nghttp2_session_want_read(context_.session) == 0 &&
          nghttp2_session_want_write(context_.session) == 0);
}

// RFC 9113 section 6.8. The first GOAWAY turns no request away. Once the client has answered the
// PING behind it, none can be on its way, and the second names the last one.
void Http2Session::GoAway() {
  if (phase_ != Phase::kOpen) return;
  phase_ = Phase::kWarned;
  nghttp2_submit_shutdown_notice(context_.session);
  warning_deadline_ = context_.alarm.RingWithin(kGoAwayPatience);
  context_.has_output.NotifyAll();
}

void Http2Session::SendLastGoAway() {
  if (phase_ != Phase::kWarned) return;
  phase_ = Phase::kDraining;
  nghttp2_submit_goaway(context_.session, NGHTTP2_FLAG_NONE,
                        nghttp2_session_get_last_proc_stream_id(context_.session), NGHTTP2_NO_ERROR,
                        nullptr, 0);
  context_.has_output.NotifyAll();
}

void Http2Session::Terminate(uint32_t error_code) {
  nghttp2_session_terminate_session(context_.session, error_code);
  context_.has_output.NotifyAll();
}

void Http2Session::Close() {
  phase_ = Phase::kClosed;
  for (Entries* entries : {&arriving_, &waiting_}) {
    while (!entries->empty()) Remove(*entries, entries->begin());
  }
  for (Entry& entry : running_) entry.exchange.OnClosed();
  context_.has_output.NotifyAll();
}

void Http2Session::LogUnfinished(std::string_view cause) const {
  for (const Entry& entry : running_) entry.exchange.LogIfUnfinished(cause);
}

void Http2Session::CheckDeadlines() {
  if (phase_ == Phase::kClosed) return;
  const io::Instant now = io::Loop::Current().now();
  Alarm& alarm = context_.alarm;
  for (Entry& entry : running_) entry.exchange.CheckDeadlines(now);
  if (IsIdle() && !alarm.IsPending(idle_deadline_, now)) GoAway();
  if (phase_ == Phase::kWarned && !alarm.IsPending(warning_deadline_, now)) SendLastGoAway();
  // No other frame can come before a head is whole, so the connection is lost with it.
  if (!arriving_.empty() && !alarm.IsPending(head_deadline_, now)) {
    context_.stats.timeouts.Add();
    Remove(arriving_, arriving_.begin());
    Terminate(NGHTTP2_ENHANCE_YOUR_CALM);
  }
}

}  // namespace varve::http
