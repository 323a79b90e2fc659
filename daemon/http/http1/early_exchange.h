#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/http/exchange.h"
#include "daemon/http/http1/head_parser.h"
#include "daemon/http/server_options.h"
#include "engine/io/sync.h"

namespace varve::http {

// Whether this may be the answer of an origin that limits how many requests it takes at once.
bool MayBeOverloadAnswer(const ResponseHead& head);

// A copy of one pipelined request, whose handler runs ahead of its turn.
//
// Nothing reaches the connection before the turn. Until then the response is buffered up to a
// bound, so that the origin can finish it, and it can be dropped without the client's knowledge.
// A dropped exchange tells its handler that the client has gone.
class EarlyExchange final : public ExchangeWrapper {
 public:
  // A buffer takes one more piece for as long as it, and all buffers together, hold less.
  static constexpr size_t kMaxBufferBytes = 4 * kMiB;
  static constexpr size_t kMaxBytesInAll = 64 * kMiB;

  EarlyExchange(Exchange& connection, const HeadParser& parser, ServerStats& stats);
  ~EarlyExchange() override { ClearBuffer(); }

  io::Task<> Run(Handler& handler);
  // Sends the response and waits for the handler to return. False if the exchange was dropped
  // with nothing sent. `patience` bounds the check of a response that was left unread.
  io::Task<bool> TakeTurn(Duration patience);
  void Drop();
  // Waits until the origin has no more to do for this request, or the buffer is full.
  io::Task<> AwaitRest();

  size_t head_bytes() const { return head_bytes_; }
  bool is_last() const { return is_last_; }
  bool is_delayed() const { return is_delayed_; }
  bool is_dropped() const { return state_ == State::kDropped; }
  // The buffer is full, so the origin cannot finish the response.
  bool is_blocked() const { return blocked_since_ && !is_dropped(); }
  // Whether a body of unknown length has been arriving since before `time`.
  bool HasStreamedSince(io::Instant time) const;
  // When the origin was last busy with this request: max while it is, and min if it never was.
  io::Instant busy_until() const { return busy_until_; }

  const Request& request() const override { return request_; }
  BodySource& body() override { return body_; }
  void ExpectDelay() override;
  bool is_early() const override { return state_ == State::kWaiting || is_dropped(); }
  io::Task<bool> AwaitTurn() override;
  void DescribeEarlyAnswer(const EarlyAnswer& answer) override { answer_ = answer; }
  void SendInterim(int status, std::string_view headers) override;
  io::Task<bool> Respond(const ResponseHead& head, std::string_view body) override;
  void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) override;
  io::Task<bool> Write(std::string_view piece) override;
  io::Task<bool> Finish() override;
  void Abort() override;
  bool ClientGone() override { return is_dropped() || inner().ClientGone(); }

 private:
  // While it is kFlushing, the head has gone to the connection and the buffer is following.
  enum class State : uint8_t { kWaiting, kFlushing, kCurrent, kDropped };

  bool is_buffering() const { return state_ == State::kWaiting || state_ == State::kFlushing; }
  bool is_busy() const { return busy_until_ == io::Instant::max(); }
  bool has_room() const;
  io::Task<> CheckOriginIsSending(Duration patience);
  io::Task<> Flush();
  void ClearBuffer();
  void NoteOriginDone();
  void Enter(State state);

  ServerStats& stats_;
  const size_t head_bytes_;
  const bool is_last_;
  const std::string target_;
  const Headers headers_;
  const Request request_;
  StringBody body_{{}};

  State state_ = State::kWaiting;
  bool is_delayed_ = false;
  bool has_returned_ = false;
  io::Instant busy_until_ = io::Instant::min();
  std::optional<io::Instant> blocked_since_;
  io::Condition changed_;

  EarlyAnswer answer_;
  std::vector<std::pair<int, std::string>> interims_;
  std::optional<ResponseHead> head_;
  io::Instant head_time_;
  std::string block_;
  std::string_view block_view_;
  std::optional<uint64_t> body_bytes_;
  std::deque<std::string> buffer_;
  size_t buffered_bytes_ = 0;
  size_t max_buffered_bytes_ = kMaxBufferBytes;
};

}  // namespace varve::http
