#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "daemon/http/log_limit.h"
#include "daemon/origin/dialer.h"
#include "daemon/origin/link_pool.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"
#include "daemon/origin/response_reader.h"
#include "daemon/origin/upload.h"

namespace varve::origin {

class Transfer;

// What one worker's transfers share.
struct TransferContext {
  const ClientOptions options;
  Stats& stats;
  Dialer dialer{options};
  LinkPool pool;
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
  bool may_have_arrived() const { return may_be_whole_; }

 private:
  // These give the origin's failures. Those of the caller's making are in `failure_`.
  io::Task<Status> Ask(const Request& request);
  io::Task<Status> Converse(const Request& request);
  io::Task<> SendRequest(std::string head);
  io::Task<Status> ReceiveHead();
  io::Task<> OutwaitUpload();
  io::Task<Status> Receive(io::Instant deadline, bool expect_wait);

  io::Instant NextDeadline() const;
  Status Reported(const Status& failure);
  void Release();

  TransferContext& context_;
  std::optional<std::list<Transfer*>::iterator> entry_;  // While it is open.
  std::unique_ptr<Link> link_;
  bool busy_ = false;  // An operation on the link may be under way.
  Status failure_;
  Status break_;  // A socket reports a reset once, and from then on it looks like a close.

  Upload upload_;
  io::TaskGroup sender_;
  io::Instant head_deadline_;
  bool may_be_whole_ = false;  // The request's last bytes have been handed to a socket.
  bool sent_all_ = false;
  std::optional<ResponseReader> reader_;
};

}  // namespace varve::origin
