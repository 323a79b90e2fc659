#pragma once

#include "daemon/http/connection.h"
#include "daemon/http/http2/session.h"
#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"

namespace varve::http {

// A connection that speaks HTTP/2. It moves bytes between a stream and an Http2Session, with one
// task for each direction. What the handlers write in one turn of the loop leaves in one send.
class Http2Connection final : public Connection {
 public:
  // `stream` runs over `socket`. Both must outlive the connection.
  Http2Connection(Socket& socket, Stream& stream, const ServerOptions& options, ServerStats& stats)
      : options_(options),
        stats_(stats),
        socket_(socket),
        stream_(stream),
        session_(options, stats, socket.fd()) {}

  io::Task<> Serve(Handler& handler) override { return Run(handler, options_.head_timeout); }
  io::Task<> TurnAway(Refusal refusal) override;
  void CloseWhenIdle() override { session_.GoAway(); }
  void CutOff() override;

 private:
  io::Task<> Run(Handler& handler, Duration patience);
  io::Task<> ReceiveFrames();
  io::Task<> SendFrames();
  io::Task<> Linger();
  void Break();

  const ServerOptions& options_;
  ServerStats& stats_;
  Socket& socket_;
  Stream& stream_;
  Http2Session session_;
  io::Condition drained_;  // The session may no longer be backed up.
  bool sending_ = true;
  bool broken_ = false;
};

}  // namespace varve::http
