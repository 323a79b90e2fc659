#include "daemon/http/http1/early_exchange.h"

#include <chrono>

#include "engine/io/timer.h"

namespace varve::http {
namespace {

constexpr size_t kMaxInterims = 4;
// Small pieces are joined up to this size, so that a buffer's overhead stays small.
constexpr size_t kJoinedPieceBytes = 64 * kKiB;
// No origin is expected to give up on a response that is left unread for less than this.
constexpr Duration kSafePause = std::chrono::milliseconds(250);
// This is more than the sockets at both ends hold of a response that the origin has given up on.
constexpr size_t kInFlightBytes = 16 * kMiB;

io::Instant Now() { return io::Loop::Current().now(); }

}  // namespace

bool MayBeOverloadAnswer(const ResponseHead& head) {
  const CacheStatus served = head.cache_status.value_or(kRefusedStatus);
  if (served.detail == CacheStatus::Detail::kStaleIfError) return true;
  if (served.detail != CacheStatus::Detail::kNone || served.outcome == Outcome::kHit) return false;
  const int status = head.status;
  return status == 403 || status == 408 || status == 429 || (status >= 502 && status <= 504) ||
         status == 509;
}

EarlyExchange::EarlyExchange(Exchange& connection, const HeadParser& parser, ServerStats& stats)
    : ExchangeWrapper(connection),
      stats_(stats),
      head_bytes_(parser.head_bytes()),
      is_last_(!parser.keep_alive()),
      target_(parser.request().target),
      headers_(parser.request().headers),
      request_{.method = parser.request().method == "GET" ? "GET" : "HEAD",
               .target = target_,
               .headers = headers_} {}

io::Task<> EarlyExchange::Run(Handler& handler) {
  co_await handler.Handle(*this);
  has_returned_ = true;
  NoteOriginDone();
}

io::Task<bool> EarlyExchange::TakeTurn(Duration patience) {
  if (is_blocked() && !answer_.can_resume && Now() - *blocked_since_ >= kSafePause) {
    co_await CheckOriginIsSending(patience);
  }
  if (answer_.is_latest && !answer_.is_latest()) Drop();
  if (is_dropped()) co_return false;
  for (const auto& [status, headers] : interims_) inner().SendInterim(status, headers);
  if (head_) {
    inner().Start(*head_, body_bytes_);
    co_await Flush();
  }
  if (!is_dropped()) Enter(State::kCurrent);
  while (!has_returned_) co_await changed_.Wait();
  co_return true;
}

// A break shows only behind the bytes that are in flight, so these are read before the head goes
// out. Asking again without this check would lose the answer of a URL that works only once.
io::Task<> EarlyExchange::CheckOriginIsSending(Duration patience) {
  io::Timer deadline([this] { Drop(); });
  deadline.SetAfter(patience);
  max_buffered_bytes_ = buffered_bytes_ + kInFlightBytes;
  changed_.NotifyAll();
  while (is_busy() && !is_dropped() && buffered_bytes_ < max_buffered_bytes_) {
    co_await changed_.Wait();
  }
}

// The handler refills the buffer meanwhile, so the origin sees the client's own pace.
io::Task<> EarlyExchange::Flush() {
  Enter(State::kFlushing);
  while (!buffer_.empty()) {
    const std::string piece = std::move(buffer_.front());
    buffer_.pop_front();
    const bool sent = co_await inner().Write(piece);
    buffered_bytes_ -= piece.size();
    stats_.early_bytes -= piece.size();
    changed_.NotifyAll();
    if (!sent) Drop();
  }
}

void EarlyExchange::Drop() {
  ClearBuffer();
  Enter(State::kDropped);
}

void EarlyExchange::ClearBuffer() {
  for (const std::string& piece : buffer_) {
    buffered_bytes_ -= piece.size();
    stats_.early_bytes -= piece.size();
  }
  buffer_.clear();
}

io::Task<> EarlyExchange::AwaitRest() {
  while (is_busy() && !is_blocked() && !is_dropped()) co_await changed_.Wait();
}

bool EarlyExchange::HasStreamedSince(io::Instant time) const {
  return is_busy() && head_ && !body_bytes_ && head_time_ <= time;
}

void EarlyExchange::ExpectDelay() {
  if (is_dropped()) return;
  is_delayed_ = true;
  busy_until_ = io::Instant::max();
  inner().ExpectDelay();
}

io::Task<bool> EarlyExchange::AwaitTurn() {
  NoteOriginDone();
  while (is_buffering()) co_await changed_.Wait();
  co_return !is_dropped();
}

void EarlyExchange::SendInterim(int status, std::string_view headers) {
  if (state_ == State::kCurrent) return inner().SendInterim(status, headers);
  if (!head_ && interims_.size() < kMaxInterims) interims_.emplace_back(status, headers);
}

io::Task<bool> EarlyExchange::Respond(const ResponseHead& head, std::string_view body) {
  if (state_ == State::kWaiting && MayBeOverloadAnswer(head)) Drop();
  const bool has_turn = co_await AwaitTurn();
  if (!has_turn) co_return false;
  co_return co_await inner().Respond(head, body);
}

void EarlyExchange::Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) {
  if (state_ == State::kCurrent) return inner().Start(head, body_bytes);
  if (MayBeOverloadAnswer(head)) return Drop();
  for (const std::string_view block : head.blocks) block_ += block;
  block_view_ = block_;
  head_ = head;
  head_->blocks = {&block_view_, 1};
  head_time_ = Now();
  body_bytes_ = body_bytes;
}

bool EarlyExchange::has_room() const {
  return buffered_bytes_ < max_buffered_bytes_ && stats_.early_bytes < kMaxBytesInAll;
}

io::Task<bool> EarlyExchange::Write(std::string_view piece) {
  // The last piece needs no copy, since the origin is done.
  const bool is_last = state_ == State::kWaiting && buffered_bytes_ + piece.size() == body_bytes_;
  if (is_last) co_await AwaitTurn();
  if (is_buffering() && !has_room()) {
    blocked_since_ = Now();
    changed_.NotifyAll();
    while (is_buffering() && !has_room()) co_await changed_.Wait();
    blocked_since_.reset();
  }
  if (is_dropped()) co_return false;
  if (state_ == State::kCurrent) co_return co_await inner().Write(piece);
  if (buffer_.empty() || buffer_.back().size() + piece.size() > kJoinedPieceBytes) {
    buffer_.emplace_back();
  }
  buffer_.back() += piece;
  buffered_bytes_ += piece.size();
  stats_.early_bytes += piece.size();
  changed_.NotifyAll();
  co_return true;
}

io::Task<bool> EarlyExchange::Finish() {
  const bool has_turn = co_await AwaitTurn();
  if (!has_turn) co_return false;
  co_return co_await inner().Finish();
}

void EarlyExchange::Abort() {
  if (!is_early()) inner().Abort();
  Drop();
}

void EarlyExchange::NoteOriginDone() {
  if (is_busy()) busy_until_ = Now();
  changed_.NotifyAll();
}

void EarlyExchange::Enter(State state) {
  state_ = state;
  changed_.NotifyAll();
}

}  // namespace varve::http
