#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "daemon/http/log_limit.h"
#include "daemon/origin/connections/dialer.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"
#include "daemon/origin/response_reader.h"
#include "daemon/origin/upload.h"

namespace varve::origin {

class Transfer;

// What one worker's transfers share.
struct TransferContext {
  // Closes the pool's idle connections when they are due.
  void ExpireIdleConnections();

  const std::shared_ptr<ConnectionManager> manager;
  Stats& stats;
  const ClientOptions& options = manager->options();
  const std::unique_ptr<Dialer> dialer =
      options.uses_proxy ? NewProxyDialer(options) : NewDirectDialer(*manager);
  io::Timer idle_timer{[this] { ExpireIdleConnections(); }};
  std::list<Transfer*> open;
  io::Condition none_open;
  http::LogLimit log_limit;
  bool stopped = false;
};

// One request to the origin and its response. Nothing is received, and no clock runs, unless
// somebody waits for the origin.
class Transfer final : public Response {
 public:
  Transfer(TransferContext& context, const Request& request);
  ~Transfer() override { Release(); }

  // Sends the request and waits for the response's head.
  io::Task<Status> Begin(const Request& request);

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override;
  // Makes whatever waits or follows fail with `failure`, unless there is one already.
  void Abort(const Status& failure);
  // Whether the origin may have received the whole request.
  bool may_have_arrived() const { return sent_ != Sent::kPart; }
  // Whether it got past the cap on connections.
  bool had_place() const { return has_place_; }

 private:
  enum class State {
    kClosed,   // Before Begin, and after Release.
    kWaiting,  // A dial, send or receive is under way, so the connection must not be destroyed.
    kIdle,     // The head has come, and nobody waits for the body.
  };
  // How much of the request the origin has been sent.
  enum class Sent {
    kPart,      // The origin cannot have all of it.
    kMaybeAll,  // The last bytes were handed to the socket, but that send did not end well.
    kAll,       // The connection may carry another request.
  };

  // These return the origin's failures. A failure that the caller caused is in `failure_`.
  io::Task<Status> AwaitPlace();
  io::Task<Status> ConnectAndSend(const Request& request);
  io::Task<Status> SendAndReceiveHead(const Request& request);
  io::Task<> SendRequest(std::string head);
  io::Task<Status> ReceiveHead(const Request& request);
  io::Task<> AwaitUpload();
  io::Task<Status> Receive(io::Instant deadline, bool expect_wait);

  io::Instant NextDeadline() const;
  Status Report(const Status& failure);
  void Release();

  TransferContext& context_;
  State state_ = State::kClosed;
  std::list<Transfer*>::iterator entry_;  // Its place in `context_.open`, unless it is closed.
  std::string host_;
  Cancellation connecting_;  // Ends the waits for a place in the pool, a name and a connection.
  bool has_place_ = false;   // In the pool.
  std::unique_ptr<Connection> connection_;
  Status failure_;
  Status socket_error_;  // Kept because a socket reports a reset once, and then looks closed.

  Upload upload_;
  io::TaskGroup sender_;
  io::Instant head_deadline_;
  Sent sent_ = Sent::kPart;
  std::optional<ResponseReader> reader_;
};

}  // namespace varve::origin
