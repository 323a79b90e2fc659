#include "daemon/origin/transfer.h"

#include <glog/logging.h>

#include "daemon/origin/lost_answer.h"

namespace varve::origin {
namespace {

// Of a response, this much waits to be read, and as much again is being read.
constexpr size_t kMaxArrivingBytes = 128 * kKiB;
constexpr Duration kAbandonedUploadPoll = std::chrono::milliseconds(10);

}  // namespace

Transfer::Transfer(TransferContext& context, const Request& request)
    : context_(context),
      upload_(request.method == "HEAD" ? nullptr : request.body, request.body_bytes) {}

io::Task<Status> Transfer::Begin(const Request& request) {
  // An empty body is whole once the head has gone, so it must be checked before that.
  if (request.body_bytes == uint64_t{0} && upload_.needs_refill()) {
    const Status read = co_await upload_.Refill();
    if (!read.ok()) co_return read;
  }
  if (context_.stopped) co_return Status::Cancelled("shutting down");
  Start(request);
  while (!finished() && !HasAnswer()) {
    if (!send_paused_ || !upload_.needs_refill()) {
      co_await WaitForOrigin();
      continue;
    }
    const Status read = co_await upload_.Refill();
    if (upload_.abandoned()) break;
    if (!read.ok()) {
      Release();
      co_return read;
    }
    Resume();
  }
  AbandonUpload();
  if (head_.done()) co_return Status();
  const bool reads = request.method == "GET" || request.method == "HEAD";
  co_return !reads && head_sent_ && upload_.done() ? AsLostAnswer(failure_) : failure_;
}

void Transfer::Start(const Request& request) {
  easy_ = context_.multi.Acquire();
  request_headers_ = ConfigureRequest(easy_, context_.options, request);
  curl_easy_setopt(easy_, CURLOPT_ERRORBUFFER, error_text_.data());
  curl_easy_setopt(easy_, CURLOPT_HEADERFUNCTION, OnHeadLine);
  curl_easy_setopt(easy_, CURLOPT_HEADERDATA, this);
  curl_easy_setopt(easy_, CURLOPT_WRITEFUNCTION, OnBody);
  curl_easy_setopt(easy_, CURLOPT_WRITEDATA, this);
  curl_easy_setopt(easy_, CURLOPT_READFUNCTION, OnUpload);
  curl_easy_setopt(easy_, CURLOPT_READDATA, this);
  if (std::exchange(context_.look_up_anew, false)) {
    curl_easy_setopt(easy_, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  }
  context_.stats.requests.Add();
  ++context_.stats.open_requests;
  context_.multi.Start(easy_, *this);
}

// An origin that answers with success before it has the whole upload still gets the rest, unless
// it waits for its own body to be read.
bool Transfer::HasAnswer() const {
  return head_.done() && (upload_.done() || status >= 300 || receive_paused_);
}

bool Transfer::HasWholeBody() const { return head_.done() && content_length == received_bytes_; }

io::Task<Result<std::string_view>> Transfer::Read() {
  while (arriving_.empty() && !finished()) {
    if (upload_.abandoned() && HasWholeBody()) {
      Release();
    } else {
      co_await WaitForOrigin();
    }
  }
  if (arriving_.empty() && !failure_.ok()) co_return failure_;
  being_read_.swap(arriving_);
  arriving_.clear();
  if (receive_paused_) Resume();
  co_return std::string_view{being_read_};
}

void Transfer::Cancel() {
  if (finished() && arriving_.empty()) return;
  failure_ = Status::Cancelled("the response was given up");
  arriving_.clear();
  Release();
}

io::Task<> Transfer::WaitForOrigin() {
  waiting_since_ = io::Loop::Current().now();
  timer_.SetAfter(upload_.abandoned() ? kAbandonedUploadPoll : context_.options.stall_timeout);
  co_await changed_.Wait();
  timer_.Cancel();
}

void Transfer::OnTimer() {
  if (finished()) return;
  const io::Instant deadline = waiting_since_ + context_.options.stall_timeout;
  if (deadline <= io::Loop::Current().now()) {
    return Fail(Status::TimedOut("no answer within --origin_timeout"));
  }
  if (!upload_.abandoned()) return timer_.SetAt(deadline);
  // libcurl does not notice the end of a response while the upload is paused.
  timer_.SetAfter(kAbandonedUploadPoll);
  Resume();
}

void Transfer::AbandonUpload() {
  upload_.Abandon();
  // The origin would take the next request on this connection for the rest of the body.
  if (upload_.abandoned() && !finished()) curl_easy_setopt(easy_, CURLOPT_FORBID_REUSE, 1L);
}

void Transfer::Resume() {
  if (finished()) return;
  receive_paused_ = send_paused_ = false;
  const CURLcode result = curl_easy_pause(easy_, CURLPAUSE_CONT);
  if (result != CURLE_OK) Fail(CurlFailure(result, error_text_.data()));
}

size_t Transfer::OnHeadLine(char* data, size_t, size_t size, void* self) {
  auto& transfer = *static_cast<Transfer*>(self);
  if (transfer.head_.done()) return size;
  transfer.failure_ = transfer.head_.TakeLine({data, size});
  if (transfer.head_.done()) {
    if (transfer.HasAnswer()) transfer.AbandonUpload();
    transfer.changed_.NotifyAll();
  }
  return transfer.failure_.ok() ? size : 0;
}

size_t Transfer::OnBody(char* data, size_t, size_t size, void* self) {
  auto& transfer = *static_cast<Transfer*>(self);
  if (!transfer.head_.done()) return 0;
  transfer.changed_.NotifyAll();
  if (!transfer.arriving_.empty() && transfer.arriving_.size() + size > kMaxArrivingBytes) {
    transfer.receive_paused_ = true;
    transfer.AbandonUpload();
    return CURL_WRITEFUNC_PAUSE;
  }
  if (transfer.arriving_.empty()) {
    transfer.arriving_.reserve(std::min(transfer.content_length.value_or(0), kMaxArrivingBytes));
  }
  transfer.arriving_.append(data, size);
  transfer.received_bytes_ += size;
  transfer.context_.stats.received_bytes.Add(size);
  // libcurl leaves bytes past the stated length unread, and would take them for the next answer.
  if (transfer.HasWholeBody() && transfer.context_.multi.HasUnreadBytes()) {
    curl_easy_setopt(transfer.easy_, CURLOPT_FORBID_REUSE, 1L);
  }
  return size;
}

size_t Transfer::OnUpload(char* data, size_t, size_t size, void* self) {
  auto& transfer = *static_cast<Transfer*>(self);
  const size_t taken = transfer.upload_.Take({data, size});
  if (!transfer.upload_.abandoned()) transfer.changed_.NotifyAll();
  transfer.context_.stats.sent_bytes.Add(taken);
  if (taken > 0 || transfer.upload_.done()) return taken;
  transfer.send_paused_ = true;
  return CURL_READFUNC_PAUSE;
}

void Transfer::OnDone(CURLcode result) {
  if (!failure_.ok()) return Fail(failure_);
  // Once the response is whole, it no longer matters that sending failed.
  if (HasWholeBody()) return Release();
  if (result != CURLE_OK) return Fail(CurlFailure(result, error_text_.data()));
  if (!head_.done()) return Fail(Status::Unavailable("the response's head was cut short"));
  Release();
}

void Transfer::Fail(const Status& failure) {
  const bool reports = context_.options.reports_failures;
  failure_ = reports ? failure.In("origin") : failure;
  if (failure_.code() != Status::Code::kCancelled) {
    context_.stats.errors.Add();
    if (failure_.code() == Status::Code::kTimedOut) context_.stats.timeouts.Add();
    if (!head_.done()) context_.look_up_anew = true;
    LOG_IF(WARNING, reports && context_.log_limit.Allows()) << failure_.message();
  }
  Release();
}

void Transfer::Release() {
  if (finished()) return;
  long connections = 0;
  curl_easy_getinfo(easy_, CURLINFO_NUM_CONNECTS, &connections);
  context_.stats.connections.Add(connections);
  long request_bytes = 0;
  curl_easy_getinfo(easy_, CURLINFO_REQUEST_SIZE, &request_bytes);
  head_sent_ = request_bytes > 0;
  --context_.stats.open_requests;
  AbandonUpload();
  context_.multi.Release(std::exchange(easy_, nullptr));
  changed_.NotifyAll();
}

}  // namespace varve::origin
