#pragma once

#include <memory>

#include "daemon/http/connection.h"
#include "daemon/http/server_options.h"
#include "daemon/http/transport/socket.h"
#include "daemon/http/transport/stream.h"

namespace varve::http {

// A connection over TLS. It makes the handshake, and then acts as the connection of the protocol
// that ALPN chose.
class TlsConnection final : public Connection {
 public:
  // `stream` runs over `socket`. Both must outlive the connection.
  TlsConnection(Socket& socket, Stream& stream, const ServerOptions& options, ServerStats& stats)
      : options_(options), stats_(stats), socket_(socket), stream_(stream) {}

  io::Task<> Serve(Handler& handler) override;
  io::Task<> TurnAway(Refusal refusal) override;
  void CloseWhenIdle() override;
  void CutOff() override;

 private:
  // Sets `chosen_` if the handshake succeeds.
  io::Task<> Negotiate(Duration patience);

  const ServerOptions& options_;
  ServerStats& stats_;
  Socket& socket_;
  Stream& stream_;
  std::unique_ptr<Connection> chosen_;
  bool closing_ = false;
  bool cut_off_ = false;
};

}  // namespace varve::http
