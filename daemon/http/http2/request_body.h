#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/http/http2/context.h"

namespace varve::http {

// The body of a request on one stream. The client is given window only for bytes that the reader is
// done with, so the stream's window bounds what is held here.
class Http2RequestBody final : public BodySource {
 public:
  Http2RequestBody(Http2Context& context, int32_t stream_id)
      : context_(context), stream_id_(stream_id) {}
  Http2RequestBody(const Http2RequestBody&) = delete;
  Http2RequestBody& operator=(const Http2RequestBody&) = delete;
  ~Http2RequestBody() override;

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override;

  // Waits for the first byte, the end or a failure, and takes nothing. Call it before any Read.
  io::Task<bool> TurnsOutEmpty();

  // Gives the client window for the rest of the body and throws it away, within the bounds in
  // limits.h. Call it after the last Read.
  io::Task<> DiscardRest();

  // Whether the first Read is to send "100 Continue".
  void set_owes_continue(bool owes) { owes_continue_ = owes; }
  void OnData(std::string_view bytes);
  void OnEnd();
  // No more of the body is to be waited for. Does nothing once all of it has come.
  void Fail(Status failure);
  void CheckDeadline(io::Instant now);

  bool ended() const { return ended_; }
  const Status& failure() const { return failure_; }
  uint64_t received_bytes() const { return received_bytes_; }
  // Whether the client may be holding its body back for a "100 Continue".
  bool is_uninvited() const { return !sent_continue_ && received_bytes_ == 0; }

 private:
  io::Task<> AwaitInput();
  void SendContinue();
  void ReleaseLastPiece();
  void WidenWindow();

  Http2Context& context_;
  const int32_t stream_id_;
  std::string arrived_;
  std::string last_piece_;
  uint64_t received_bytes_ = 0;
  bool ended_ = false;
  bool given_up_ = false;  // By Fail. After Cancel alone, the rest may still be discarded.
  bool owes_continue_ = false;
  bool sent_continue_ = false;
  bool has_wide_window_ = false;
  Status failure_;
  io::Instant deadline_ = io::Instant::max();  // Set while AwaitInput or DiscardRest waits.
  io::Condition changed_;
};

}  // namespace varve::http
