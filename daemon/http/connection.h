#pragma once

#include <memory>
#include <string>

#include "daemon/http/body_decoder.h"
#include "daemon/http/exchange.h"
#include "daemon/http/head_parser.h"
#include "daemon/http/input_buffer.h"
#include "daemon/http/observer.h"
#include "daemon/http/response_head.h"
#include "daemon/http/server_options.h"
#include "daemon/http/socket.h"
#include "daemon/http/stream.h"
#include "daemon/http/tls.h"

namespace varve::http {

// One client's connection, and the exchange of each request on it in turn. connection.cc has its
// life and what it reads; connection_response.cc has what it writes.
class Connection final : private Exchange, private BodySource {
 public:
  // `tls` is null for plain HTTP.
  Connection(Fd fd, const TlsContext* tls, const ServerOptions& options, ServerStats& stats);

  // Until the connection is of no more use.
  io::Task<> Serve(Handler& handler);
  // Answers the first request with `refusal`, and no more.
  io::Task<> TurnAway(Refusal refusal);

  // Serves no request after the one that is under way.
  void CloseWhenIdle();
  // Fails whatever the connection waits for, now and from now on.
  void Abort() override;

 private:
  enum class Head { kComplete, kRefused, kNone };
  enum class Reply : uint8_t { kNotStarted, kStarted, kFinished };

  io::Task<Head> ReadHead(Duration idle_timeout);
  Head OnHeadCutShort(int error);
  void BeginExchange();
  io::Task<bool> EndExchange();
  io::Task<> Refuse();
  io::Task<> Close();

  const Request& request() const override { return parser_.request(); }
  BodySource& body() override { return *this; }
  io::Task<Result<std::string_view>> Read() override;
  io::Task<Status> ReceiveBody();
  void Cancel() override;

  io::Task<bool> Respond(const ResponseHead& head, std::string_view body) override;
  void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) override;
  io::Task<bool> Write(std::string_view piece) override;
  io::Task<bool> Finish() override;
  bool ClientGone() override;
  bool is_tls() const override { return is_tls_; }

  io::Task<> SendContinue();
  bool CanSkipRestOfBody() const;
  void Transcribe(const ResponseHead& head, std::optional<uint64_t> body_bytes);
  bool OnSent(int result, size_t size_bytes);

  const ServerOptions& options_;
  ServerStats& stats_;
  const bool is_tls_;
  Socket socket_;
  std::unique_ptr<Stream> stream_;
  InputBuffer input_;
  HeadParser parser_;
  Refusal refusal_;
  bool idle_ = false;     // Waiting for the first byte of a request.
  bool closing_ = false;  // The server is stopping.
  bool broken_ = false;   // Nothing more can be sent.

  // Of the current exchange.
  BodyDecoder decoder_;
  Status body_failure_;
  Transcript transcript_;
  bool owes_continue_ = false;
  bool keep_alive_ = false;
  Reply reply_ = Reply::kNotStarted;
  Framing framing_ = Framing::kNone;
  bool omit_body_ = false;
  uint64_t unwritten_bytes_ = 0;  // With Framing::kLength.
  std::string output_;            // What must go out before the next piece of the body.
};

}  // namespace varve::http
