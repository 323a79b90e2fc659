#include "daemon/http/tls_connection.h"

#include <algorithm>

#include "daemon/http/http1/connection.h"
#include "daemon/http/http2/connection.h"

namespace varve::http {
namespace {

// How long a handshake may take from its start, if the server is stopping or full.
constexpr Duration kHurriedHandshake = std::chrono::seconds(2);

}  // namespace

io::Task<> TlsConnection::Serve(Handler& handler) {
  co_await Negotiate(options_.head_timeout);
  if (chosen_) co_await chosen_->Serve(handler);
}

io::Task<> TlsConnection::TurnAway(Refusal refusal) {
  co_await Negotiate(kHurriedHandshake);
  if (chosen_) co_await chosen_->TurnAway(refusal);
}

io::Task<> TlsConnection::Negotiate(Duration patience) {
  const io::Instant start = io::Loop::Current().now();
  int result = -ECANCELED;
  while (result == -ECANCELED && !cut_off_) {
    if (closing_) patience = std::min(patience, kHurriedHandshake);
    result = co_await stream_.Handshake(start + patience);
  }
  if (result == -EPROTO) stats_.tls_errors.Add();
  if (result != 0 || cut_off_) co_return;
  if (stream_.application_protocol() == "h2") {
    chosen_ = std::make_unique<Http2Connection>(socket_, stream_, options_, stats_);
  } else {
    chosen_ = std::make_unique<Http1Connection>(socket_, stream_, true, options_, stats_);
  }
  if (closing_) chosen_->CloseWhenIdle();
}

void TlsConnection::CloseWhenIdle() {
  if (chosen_) return chosen_->CloseWhenIdle();
  closing_ = true;
  socket_.CancelIn();
}

void TlsConnection::CutOff() {
  if (chosen_) return chosen_->CutOff();
  cut_off_ = true;
  socket_.StopIn();
  socket_.StopOut();
}

}  // namespace varve::http
