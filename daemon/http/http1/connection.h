#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/http/connection.h"
#include "daemon/http/http1/body_decoder.h"
#include "daemon/http/http1/head_parser.h"
#include "daemon/http/http1/input_buffer.h"
#include "daemon/http/http1/pipeline.h"
#include "daemon/http/observer.h"
#include "daemon/http/response_head.h"
#include "daemon/http/server_options.h"
#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"

namespace varve::http {

// A connection that speaks HTTP/1.0 or 1.1. It is also the Exchange of each request in turn.
// connection.cc reads the requests, and connection_response.cc writes the responses.
class Http1Connection final : public Connection, private Exchange, private BodySource {
 public:
  // `stream` runs over `socket`. Both must outlive the connection.
  Http1Connection(Socket& socket, Stream& stream, bool is_tls, const ServerOptions& options,
                  ServerStats& stats);

  io::Task<> Serve(Handler& handler) override;
  io::Task<> TurnAway(Refusal refusal) override;
  void CloseWhenIdle() override;
  void CutOff() override;
  void Abort() override;

 private:
  enum class Head { kComplete, kRefused, kNone };
  // A response is kWithheld from the client when its request is to be handled again.
  enum class Reply : uint8_t { kNotStarted, kWithheld, kStarted, kFinished };
  // Whether the requests behind the current one are being started early.
  enum class ReadAhead : uint8_t { kForbidden, kAllowed, kWanted, kRunning };

  io::Task<bool> ServeRequests();
  io::Task<Head> ReadHead(Duration idle_timeout);
  Head OnHeadCutShort(int error);
  void BeginExchange();
  io::Task<bool> EndExchange();
  io::Task<> Refuse();
  io::Task<> Close();

  void ExpectDelay() override;
  void OnReadAheadDue();
  io::Task<> StartPipelinedRequests();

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
  const IpAddress* client_address() override;

  void SendInterim(int status, std::string_view headers) override;
  io::Task<> FlushInterims();
  io::Task<> SendContinue();
  bool CanSkipRestOfBody() const;
  bool OnSent(int result, size_t size_bytes);
  void Break();

  const ServerOptions& options_;
  ServerStats& stats_;
  const bool is_tls_;
  Socket& socket_;
  Stream& stream_;
  InputBuffer input_;
  HeadParser parser_;
  Refusal refusal_;
  bool idle_ = false;     // Waiting for the first byte of a request.
  bool closing_ = false;  // The server is stopping.
  bool broken_ = false;   // Nothing more can be sent.

  Handler* handler_ = nullptr;
  std::optional<IpAddress> client_address_;

  std::unique_ptr<Pipeline> pipeline_;  // It is made when a request first waits behind another.
  ReadAhead read_ahead_ = ReadAhead::kForbidden;
  io::Timer read_ahead_timer_{[this] { OnReadAheadDue(); }};
  io::TaskGroup read_ahead_task_;
  bool input_ended_ = false;  // Reading ahead has met the end of the stream, or an error.

  std::string interims_;  // The 1xx heads that have yet to be sent.
  io::TaskGroup interim_sender_;

  // The members below describe the current exchange.
  BodyDecoder decoder_;
  Status body_failure_;
  Transcript transcript_;
  bool owes_continue_ = false;
  bool keep_alive_ = false;
  Reply reply_ = Reply::kNotStarted;
  Framing framing_ = Framing::kNone;
  bool omit_body_ = false;
  uint64_t unwritten_bytes_ = 0;  // Counted only for Framing::kLength.
  std::string output_;            // What must go out before the next piece of the body.
};

}  // namespace varve::http
