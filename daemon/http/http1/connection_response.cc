// The half of Http1Connection that writes.
#include <poll.h>

#include <algorithm>

#include "daemon/http/cut_off_log.h"
#include "daemon/http/http1/connection.h"

namespace varve::http {
namespace {

// An unread request body up to this size is skipped; a longer one costs the connection.
constexpr uint64_t kMaxSkippedBodyBytes = 256 * kKiB;

constexpr size_t kMaxUnsentInterimBytes = 64 * kKiB;

Framing ChooseFraming(const Request& request, int status, bool has_length) {
  if (status == 204 || status == 304) return Framing::kNone;
  if (has_length) return Framing::kLength;
  if (request.method == "HEAD") return Framing::kNone;
  return request.minor_version > 0 ? Framing::kChunked : Framing::kClose;
}

}  // namespace

void Http1Connection::SendInterim(int status, std::string_view headers) {
  if (broken_ || reply_ != Reply::kNotStarted || request().minor_version == 0) return;
  if (status != 100 && interims_.size() > kMaxUnsentInterimBytes) return;
  std::string head;
  FormatHead({.status = status, .blocks = {&headers, 1}, .cache_status = {}}, Framing::kNone, 0,
             Persistence::kImplied, head);
  interims_ += head;
  if (interim_sender_.running() == 0) interim_sender_.Spawn(FlushInterims());
}

io::Task<> Http1Connection::FlushInterims() {
  while (!interims_.empty() && !broken_) {
    const std::string heads = std::exchange(interims_, {});
    const Pieces pieces = {heads};
    const int result = co_await stream_.Send(pieces);
    OnSent(result, heads.size());
  }
}

io::Task<> Http1Connection::SendContinue() {
  owes_continue_ = false;
  SendInterim(100, {});
  return interim_sender_.Join();
}

bool Http1Connection::CanSkipRestOfBody() const {
  if (decoder_.done()) return true;
  // A client that waits for a 100 may or may not send its body after another status.
  return body_failure_.ok() && !owes_continue_ &&
         decoder_.remaining_bytes().value_or(UINT64_MAX) <= kMaxSkippedBodyBytes;
}

void Http1Connection::Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) {
  VARVE_CHECK(reply_ == Reply::kNotStarted);
  if (pipeline_ && pipeline_->ShouldRepeat(head)) {
    reply_ = Reply::kWithheld;
    return;
  }
  reply_ = Reply::kStarted;
  framing_ = ChooseFraming(request(), head.status, body_bytes.has_value());
  omit_body_ = framing_ == Framing::kNone || request().method == "HEAD";
  unwritten_bytes_ = omit_body_ ? 0 : body_bytes.value_or(0);
  if (closing_ || framing_ == Framing::kClose || !CanSkipRestOfBody()) keep_alive_ = false;

  Persistence persistence = Persistence::kClose;
  if (keep_alive_) {
    persistence = request().minor_version > 0 ? Persistence::kImplied : Persistence::kKeepAlive;
  }
  FormatHead(head, framing_, body_bytes.value_or(0), persistence, output_);
  stats_.responses[std::clamp(head.status / 100, 2, 5) - 2].Add();
  if (const Observer* observer = options_.observer) {
    TranscribeHead(head, body_bytes, observer->wants_details(), transcript_);
  }
}

io::Task<bool> Http1Connection::Respond(const ResponseHead& head, std::string_view body) {
  Start(head, body.size());
  if (reply_ == Reply::kWithheld) co_return false;
  if (interim_sender_.running() > 0) co_await interim_sender_.Join();
  if (broken_) co_return false;
  const Pieces pieces = {output_, omit_body_ ? std::string_view() : body};
  if (pipeline_) pipeline_->OnSending();
  const int result = co_await stream_.Send(pieces);
  if (!OnSent(result, pieces[0].size() + pieces[1].size())) co_return false;
  transcript_.sent_bytes = pieces[1].size();
  reply_ = Reply::kFinished;
  co_return true;
}

io::Task<bool> Http1Connection::Write(std::string_view piece) {
  if (reply_ == Reply::kWithheld) co_return false;
  VARVE_CHECK(reply_ == Reply::kStarted);
  if (interim_sender_.running() > 0) co_await interim_sender_.Join();
  if (omit_body_) piece = {};
  if (framing_ == Framing::kLength) {
    if (piece.size() > unwritten_bytes_) Abort();
    unwritten_bytes_ -= piece.size();
  }
  if (broken_) co_return false;
  const bool is_chunk = framing_ == Framing::kChunked && !piece.empty();
  if (is_chunk) AppendChunkSize(piece.size(), output_);
  const Pieces pieces = {output_, piece, is_chunk ? "\r\n" : ""};
  if (pipeline_) pipeline_->OnSending();
  const int result = co_await stream_.Send(pieces);
  if (pipeline_) pipeline_->OnSent();
  const size_t size_bytes = output_.size() + piece.size() + pieces[2].size();
  output_.clear();
  if (result == 0) transcript_.sent_bytes += piece.size();
  co_return OnSent(result, size_bytes);
}

io::Task<bool> Http1Connection::Finish() {
  if (reply_ == Reply::kWithheld) co_return false;
  if (unwritten_bytes_ > 0) Abort();
  if (framing_ == Framing::kChunked) output_ += "0\r\n\r\n";
  const bool sent = co_await Write(std::string_view());
  if (sent) reply_ = Reply::kFinished;
  co_return sent;
}

bool Http1Connection::OnSent(int result, size_t size_bytes) {
  if (result == 0) {
    stats_.sent_bytes.Add(size_bytes);
    return !broken_;
  }
  if (result == -ETIMEDOUT) {
    stats_.timeouts.Add();
    LogCutOff(request(), "the client took nothing for --send_timeout");
  }
  // Otherwise the kernel would go on holding what this client does not take.
  socket_.ResetOnClose();
  Break();
  return false;
}

void Http1Connection::CutOff() {
  if (reply_ == Reply::kStarted && !broken_) LogCutOff(request(), "the daemon is stopping");
  Break();
}

void Http1Connection::Abort() {
  if (reply_ != Reply::kWithheld) Break();
}

void Http1Connection::Break() {
  if (std::exchange(broken_, true)) return;
  if (reply_ == Reply::kStarted) stats_.aborted_responses.Add();
  if (reply_ == Reply::kStarted && framing_ == Framing::kClose) {
    // An orderly close would pass for the end of the body. This resets the connection at once.
    const sockaddr nowhere{.sa_family = AF_UNSPEC};
    if (connect(socket_.fd(), &nowhere, sizeof nowhere) != 0) socket_.ResetOnClose();
  } else {
    shutdown(socket_.fd(), SHUT_WR);
  }
  socket_.CancelIn();
  socket_.StopOut();
}

bool Http1Connection::ClientGone() { return broken_ || socket_.Ready(0) != 0; }

}  // namespace varve::http
