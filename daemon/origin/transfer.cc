#include "daemon/origin/transfer.h"

#include <glog/logging.h>

#include "daemon/origin/request_head.h"
#include "daemon/origin/retry.h"

namespace varve::origin {
namespace {

Status Stalled() { return Status::TimedOut("no answer within --origin_timeout"); }

Status Broken(std::string_view during, const http::Stream& stream, int error) {
  if (error == EPROTO && !stream.failure_reason().empty()) {
    return Status::Unavailable(std::string(stream.failure_reason())).In(during);
  }
  return Status::Unavailable(std::string(Status::FromErrno(during, error).message()));
}

}  // namespace

void TransferContext::ExpireIdleConnections() {
  if (const auto next = manager->pool().Expire(io::Loop::Current().now())) idle_timer.SetAt(*next);
}

Transfer::Transfer(TransferContext& context, const Request& request)
    : context_(context),
      host_(HostOf(request, context.options.endpoint)),
      upload_(BodyOf(request), request.body_bytes) {}

io::Task<Status> Transfer::Begin(const Request& request) {
  // An empty body is whole once the head has gone, so it must be checked before that.
  if (request.body_bytes == uint64_t{0} && !upload_.done()) {
    const Result<http::Pieces> nothing = co_await upload_.Next();
    if (!nothing.ok()) co_return nothing.status();
  }
  if (!failure_.ok()) co_return failure_;
  if (context_.stopped) co_return Status::Cancelled("shutting down");
  context_.stats.requests.Add();
  ++context_.stats.open_requests;
  entry_ = context_.open.insert(context_.open.end(), this);

  state_ = State::kWaiting;
  const Status asked = co_await ConnectAndSend(request);
  if (failure_.ok() && !asked.ok()) failure_ = Report(asked);
  state_ = State::kIdle;
  if (failure_.ok() && IsTransientError(status)) context_.manager->NoteErrorStatus(*connection_);
  if (!failure_.ok() || reader_->has_all()) Release();
  co_return failure_;
}

io::Task<Status> Transfer::AwaitPlace() {
  context_.stats.connection_waits.Add();
  has_place_ = co_await context_.manager->pool().Reserve(NextDeadline(), connecting_);
  if (has_place_ || !failure_.ok()) co_return failure_;
  co_return Status::TimedOut("all of --origin_connections stayed busy for --origin_timeout");
}

io::Task<Status> Transfer::ConnectAndSend(const Request& request) {
  ConnectionManager& manager = *context_.manager;
  has_place_ =
      (request.connection_use != ConnectionUse::kSpare || manager.pool().HasPlaceToSpare()) &&
      manager.pool().TryReserve();
  if (!has_place_ && request.connection_use != ConnectionUse::kAny) {
    failure_ = Status::IoError("all of --origin_connections are busy");
    co_return failure_;
  }
  if (!has_place_) {
    Status placed = co_await AwaitPlace();
    if (!placed.ok()) co_return placed;
  }
  connection_ = manager.pool().Take(host_, manager.AddressesToAvoid(host_, request.slow_address));
  if (connection_ != nullptr) {
    Status outcome = co_await SendAndReceiveHead(request);
    // The origin may have closed it while the request was on its way.
    const bool was_stale = !reader_->has_status() && outcome.code() != Status::Code::kTimedOut;
    if (!was_stale || !failure_.ok() || !IsRead(request) || BodyOf(request) != nullptr)
      co_return outcome;
    socket_error_ = {};
    connection_.reset();
  }
  Result<std::unique_ptr<Connection>> connection =
      co_await context_.dialer->Dial(host_, request.slow_address, connecting_);
  if (!connection.ok() || !failure_.ok()) co_return connection.status();
  context_.stats.connections.Add();
  connection_ = std::move(*connection);
  co_return co_await SendAndReceiveHead(request);
}

// A body is sent while the answer is awaited, since an origin may refuse it halfway.
io::Task<Status> Transfer::SendAndReceiveHead(const Request& request) {
  if (request.chosen_address != nullptr) *request.chosen_address = connection_->address;
  reader_.emplace(*this, request.method == "HEAD");
  head_deadline_ = NextDeadline();
  std::string head = FormatRequestHead(request, context_.options);
  if (upload_.done()) {
    co_await SendRequest(std::move(head));
  } else {
    sender_.Spawn(SendRequest(std::move(head)));
  }
  Status outcome = co_await ReceiveHead(request);
  if (sender_.running() > 0 && outcome.ok() && status < 300) co_await AwaitUpload();
  if (sender_.running() > 0) {
    upload_.Abandon();
    connection_->socket.StopOut();
    co_await sender_.Join();
    sent_ = std::min(sent_, Sent::kMaybeAll);  // A stopped socket can carry no other request.
  }
  co_return outcome;
}

// A failed send is not reported here, because the origin may have answered before it closed.
io::Task<> Transfer::SendRequest(std::string head) {
  sent_ = Sent::kPart;
  Result<http::Pieces> next = http::Pieces{head};
  while (next.ok()) {
    if (upload_.done()) sent_ = Sent::kMaybeAll;
    const int sent = co_await connection_->stream->Send(*next);
    if (sent == -ETIMEDOUT && !reader_->has_head()) Abort(Report(Stalled()));
    if (sent < 0 && sent != -ECANCELED && sent != -ETIMEDOUT)
      socket_error_ = Broken("send", *connection_->stream, -sent);
    if (sent == 0 && upload_.done()) sent_ = Sent::kAll;
    if (sent < 0 || upload_.done()) break;
    next = co_await upload_.Next();
    if (next.ok()) context_.stats.sent_bytes.Add((*next)[1].size());
  }
  if (!next.ok() && !upload_.abandoned()) Abort(next.status());
  head_deadline_ = NextDeadline();
  if (reader_->has_head()) connection_->socket.CancelIn();
}

io::Task<Status> Transfer::ReceiveHead(const Request& request) {
  const InterimHook on_interim = [this, &request](int interim_status, http::HeaderView fields) {
    // An origin sends 102 to keep a client from timing out.
    if (interim_status == 102) head_deadline_ = NextDeadline();
    if (request.on_interim) request.on_interim(interim_status, fields);
  };
  for (bool first = true; failure_.ok() && !reader_->has_head(); first = false) {
    Status received = co_await Receive(head_deadline_, first);
    if (received.code() == Status::Code::kTimedOut) {
      // The answer is not due until the request has been sent.
      if (sender_.running() > 0) head_deadline_ = NextDeadline();
      if (head_deadline_ > io::Loop::Current().now()) continue;
    }
    if (received.ok()) received = reader_->ReadHead(on_interim);
    if (!received.ok()) co_return received;
  }
  co_return failure_;
}

// An origin that answers with success before it has the whole upload still gets the rest, unless
// it waits for its own body to be read.
io::Task<> Transfer::AwaitUpload() {
  while (sender_.running() > 0 && failure_.ok()) {
    if (reader_->has_all()) co_return co_await sender_.Join();
    if (reader_->Room().empty()) co_return;
    const Status received = co_await Receive(NextDeadline(), true);
    if (received.code() == Status::Code::kUnavailable) co_return;
  }
}

io::Task<Result<std::string_view>> Transfer::Read() {
  const io::Instant deadline = NextDeadline();
  while (failure_.ok()) {
    Result<std::string_view> piece = reader_->NextPiece();
    Status outcome = piece.status();
    if (piece.ok() && (!piece->empty() || reader_->done())) {
      context_.stats.received_bytes.Add(piece->size());
      if (reader_->has_all()) Release();
      co_return piece;
    }
    if (piece.ok()) {
      state_ = State::kWaiting;
      outcome = co_await Receive(deadline, false);
      state_ = State::kIdle;
    }
    if (failure_.ok() && !outcome.ok()) failure_ = Report(outcome);
  }
  Release();
  co_return failure_;
}

io::Task<Status> Transfer::Receive(io::Instant deadline, bool expect_wait) {
  const int received =
      co_await connection_->stream->Receive(reader_->Room(), deadline, expect_wait);
  if (received == -ETIMEDOUT) co_return Stalled();
  if (received == -ECANCELED) co_return Status::Cancelled("the wait was given up");
  if (received < 0) socket_error_ = Broken("receive", *connection_->stream, -received);
  if (received <= 0 && !socket_error_.ok()) co_return socket_error_;
  received > 0 ? reader_->Commit(received) : reader_->CommitClose();
  co_return Status();
}

void Transfer::Cancel() {
  if (!reader_->done()) Abort(Status::Cancelled("the response was given up"));
}

void Transfer::Abort(const Status& failure) {
  if (failure_.ok()) failure_ = failure;
  upload_.Abandon();
  if (state_ != State::kWaiting) return Release();
  if (connection_ == nullptr) return connecting_.Cancel();
  connection_->socket.StopIn();
  connection_->socket.StopOut();
}

io::Instant Transfer::NextDeadline() const {
  return io::Loop::Current().now() + context_.options.stall_timeout;
}

Status Transfer::Report(const Status& failure) {
  const bool reports = context_.options.reports_failures;
  Status labelled = reports ? failure.In("origin") : failure;
  context_.stats.errors.Add();
  if (failure.code() == Status::Code::kTimedOut) context_.stats.timeouts.Add();
  if (connection_ != nullptr) context_.manager->NoteFailure(*connection_);
  if (status == 0 && has_place_) context_.manager->LookUpAnew(host_);
  LOG_IF(WARNING, reports && context_.log_limit.Allows()) << labelled.message();
  return labelled;
}

void Transfer::Release() {
  if (std::exchange(state_, State::kClosed) == State::kClosed) return;
  // The origin would take the next request for the rest of a body that was not all sent.
  if (failure_.ok() && sent_ == Sent::kAll && reader_->leaves_connection_clean()) {
    context_.manager->pool().Put(std::move(connection_), io::Loop::Current().now());
    if (!context_.idle_timer.is_set()) context_.ExpireIdleConnections();
  }
  connection_.reset();
  if (has_place_) context_.manager->pool().Release();
  --context_.stats.open_requests;
  context_.open.erase(entry_);
  if (context_.open.empty()) context_.none_open.NotifyAll();
}

}  // namespace varve::origin
