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

  // Whether the first Read is to send "100 Continue".
  void set_owes_continue(bool owes) { owes_continue_ = owes; }
  void OnData(std::string_view bytes);
  void OnEnd();
  // Does nothing once the whole body has come.
  void Fail(Status failure);
  void CheckDeadline(io::Instant now);

  bool ended() const { return ended_; }
  const Status& failure() const { return failure_; }

 private:
  io::Task<> AwaitInput();
  void SendContinue();
  void ReleaseLastPiece();
  void WidenWindow();

  Http2Context& context_;
  const int32_t stream_id_;
  std::string arrived_;
  std::string last_piece_;
  bool ended_ = false;
  bool owes_continue_ = false;
  bool has_wide_window_ = false;
  Status failure_;
  io::Instant deadline_ = io::Instant::max();  // Set while AwaitInput waits.
  io::Condition changed_;
};

}  // namespace varve::http
