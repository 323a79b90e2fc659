#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/exchange.h"
#include "daemon/http/http2/context.h"
#include "daemon/http/http2/request_body.h"
#include "daemon/http/http2/request_builder.h"
#include "daemon/http/observer.h"

namespace varve::http {

// One stream of an HTTP/2 connection: a request and its response. The body of the response is never
// copied. A Write lends its piece to the session, and ends when no batch of frames points at it.
class Http2Exchange final : private Exchange {
 public:
  Http2Exchange(Http2Context& context, int32_t stream_id);

  // Has the request answered, and ends the stream. The head must be finished.
  io::Task<> Serve(Handler& handler);

  int32_t stream_id() const { return stream_id_; }
  RequestBuilder& head() { return head_; }
  Http2RequestBody& body() override { return body_; }

  // The session calls the rest.

  // The size of the next DATA frame, and whether it is the last. Empty if there is none yet.
  struct DataFrame {
    size_t size_bytes;
    bool is_last;
  };
  std::optional<DataFrame> NextDataFrame(size_t max_bytes) const;
  // The result stays valid until OnBatchSent.
  std::string_view TakeData(size_t size_bytes);
  // A frame has gone into the batch. True if it is the stream's first there, which calls for one
  // OnBatchSent.
  bool OnFrameBatched(const nghttp2_frame& frame);
  void OnBatchSent(bool succeeded);
  // The client's last DATA frame, with at most so many bytes of the body, is about to be read.
  void OnLastDataBegun(size_t size_bytes);
  // Nothing more can be sent or received on the stream.
  void OnClosed();
  void CheckDeadlines(io::Instant now);
  // Resets the stream if a Write waits for window.
  void AbortIfBlocked();
  void LogIfUnfinished(std::string_view cause) const;
  void Abort() override;

 private:
  enum class Reply : uint8_t { kNotStarted, kStarted, kFinished };

  const Request& request() const override { return head_.request(); }
  void SendInterim(int status, std::string_view headers) override;
  io::Task<bool> Respond(const ResponseHead& head, std::string_view body) override;
  void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) override;
  io::Task<bool> Write(std::string_view piece) override { return Send(piece, false); }
  io::Task<bool> Finish() override { return Send({}, true); }
  bool ClientGone() override;
  bool is_tls() const override { return true; }
  const IpAddress* client_address() override;

  io::Task<bool> Send(std::string_view piece, bool finishes);
  void Submit(std::string_view piece, bool finishes);
  void SubmitHead();
  void ShareBandwidth();
  bool HasUnbatchedOutput() const;
  void Reset(uint32_t error_code);
  Refusal RefusalForSilence() const;

  Http2Context& context_;
  const int32_t stream_id_;
  RequestBuilder head_;
  Http2RequestBody body_;
  Transcript transcript_;

  Reply reply_ = Reply::kNotStarted;
  std::string held_head_;  // From Start until the first Write.
  bool omit_body_ = false;
  std::optional<uint64_t> unwritten_bytes_;
  size_t unsent_interim_bytes_ = 0;

  // What nghttp2 has yet to put in a batch.
  bool head_is_unbatched_ = false;
  std::string_view unbatched_;
  bool ends_ = false;  // END_STREAM follows `unbatched_`.

  bool ended_ = false;  // END_STREAM has gone into a batch.
  bool in_batch_ = false;
  bool closed_ = false;
  bool failed_ = false;  // The client will not get the whole response.
  io::Instant send_deadline_ = io::Instant::max();
  io::Condition progressed_;
};

}  // namespace varve::http
