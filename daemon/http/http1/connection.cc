#include "daemon/http/http1/connection.h"

#include <poll.h>

namespace varve::http {
namespace {

// Closing with unread input resets the connection, which can destroy a response that the client
// has not read yet. So input is thrown away for a while first.
constexpr Duration kLingerSilence = std::chrono::seconds(2);
constexpr Duration kLingerTotal = std::chrono::seconds(30);

// When nothing has come behind a request, the connection listens for more only once that request
// has been delayed for about this long. So a quick miss costs no receive of its own.
constexpr Duration kReadAheadDelay = std::chrono::milliseconds(2);

io::Instant After(Duration delay) { return io::Loop::Current().now() + delay; }

}  // namespace

Http1Connection::Http1Connection(Socket& socket, Stream& stream, bool is_tls,
                                 const ServerOptions& options, ServerStats& stats)
    : options_(options),
      stats_(stats),
      is_tls_(is_tls),
      socket_(socket),
      stream_(stream),
      parser_(options.max_head_bytes) {}

io::Task<> Http1Connection::Serve(Handler& handler) {
  handler_ = &handler;
  const bool must_linger = co_await ServeRequests();
  if (pipeline_) pipeline_->Cancel();
  if (must_linger) co_await Close();
  if (pipeline_) co_await pipeline_->Join();
}

// Returns whether the client may still be sending, which calls for a lingering close.
io::Task<bool> Http1Connection::ServeRequests() {
  Observer* const observer = options_.observer;
  if (observer && observer->wants_details()) transcript_.client = ClientOf(socket_.fd());
  for (Duration patience = options_.head_timeout;; patience = options_.idle_timeout) {
    const Head head = co_await ReadHead(patience);
    if (head == Head::kNone) {
      if (!broken_) stream_.EndSending();
      co_return false;
    }
    if (head == Head::kRefused) {
      stats_.bad_requests.Add();
      co_await Refuse();
      break;
    }
    BeginExchange();
    // Nobody reads an empty body, and botocore loses its place if the 100 never comes.
    if (owes_continue_ && decoder_.done()) co_await SendContinue();
    if (pipeline_ && !pipeline_->empty()) {
      co_await pipeline_->ServeFirst();
    } else {
      co_await handler_->Handle(*this);
    }
    while (reply_ == Reply::kWithheld) {
      reply_ = Reply::kNotStarted;
      co_await pipeline_->Repeat();
    }
    if (std::exchange(read_ahead_, ReadAhead::kForbidden) == ReadAhead::kRunning) {
      socket_.CancelIn();
      co_await read_ahead_task_.Join();
    }
    transcript_.finished = reply_ == Reply::kFinished;
    if (observer) observer->OnServed(request(), transcript_);
    if (reply_ != Reply::kFinished || !decoder_.done()) {
      const bool in_step = co_await EndExchange();
      if (!in_step) break;
    }
    if (!keep_alive_ || broken_) break;
    input_.EndRequest();
  }
  co_return true;
}

void Http1Connection::ExpectDelay() {
  if (read_ahead_ != ReadAhead::kAllowed || !MayOverlap(request())) return;
  read_ahead_ = ReadAhead::kWanted;
  if (!input_.unread().empty()) {
    read_ahead_timer_.SetAfter(Duration::zero());
  } else if (!read_ahead_timer_.is_set()) {
    read_ahead_timer_.SetAfter(kReadAheadDelay);
  }
}

// The timer is not cancelled when an exchange ends, so it may belong to an earlier one.
void Http1Connection::OnReadAheadDue() {
  if (read_ahead_ != ReadAhead::kWanted) return;
  read_ahead_ = ReadAhead::kRunning;
  read_ahead_task_.Spawn(StartPipelinedRequests());
}

io::Task<> Http1Connection::StartPipelinedRequests() {
  while (read_ahead_ == ReadAhead::kRunning && keep_alive_ && !closing_ && !broken_) {
    if (!input_.unread().empty()) {
      Exchange& current = *this;
      if (!pipeline_) pipeline_ = std::make_unique<Pipeline>(current, *handler_, options_, stats_);
      if (!pipeline_->StartRequests(input_.unread())) break;
    }
    if (input_ended_) break;
    if (input_.room().empty()) input_.MakeRoomForBody();
    const int received = co_await stream_.Receive(input_.room(), io::Instant::max(), true);
    if (received > 0) {
      input_.Commit(received);
    } else if (received != -ECANCELED) {
      input_ended_ = true;
    }
  }
}

const IpAddress* Http1Connection::client_address() {
  if (!client_address_) client_address_ = IpAddress::OfPeer(socket_.fd());
  return client_address_ ? &*client_address_ : nullptr;
}

io::Task<> Http1Connection::TurnAway(Refusal refusal) {
  const Head head = co_await ReadHead(kLingerSilence);
  if (head == Head::kNone) co_return;
  refusal_ = refusal;
  co_await Refuse();
  co_await Close();
}

void Http1Connection::CloseWhenIdle() {
  closing_ = true;
  if (idle_) socket_.CancelIn();
}

io::Task<Http1Connection::Head> Http1Connection::ReadHead(Duration idle_timeout) {
  parser_.Reset();
  reply_ = Reply::kNotStarted;
  std::optional<io::Instant> head_deadline;
  const io::Instant grace_end = After(options_.stop_grace);
  while (!broken_) {
    idle_ = input_.unread().empty();
    if (!idle_) {
      const HeadParser::State state = parser_.Parse(input_.unread());
      if (state == HeadParser::State::kComplete) co_return Head::kComplete;
      refusal_ = parser_.refusal();
      if (state == HeadParser::State::kRefused) co_return Head::kRefused;
      if (!head_deadline) head_deadline = After(options_.head_timeout);
      if (input_.room().empty()) {
        input_.MakeRoomForHead();
        parser_.Reset();
      }
    } else if (closing_ && io::Loop::Current().now() < grace_end) {
      idle_timeout = std::chrono::ceil<Duration>(grace_end - io::Loop::Current().now());
    } else if (closing_) {
      // A request that has reached the socket counts as under way.
      if (stream_.IsQuiet()) break;
      idle_timeout = kLingerSilence;
    }
    const io::Instant deadline = head_deadline.value_or(After(idle_timeout));
    const int received = co_await stream_.Receive(input_.room(), deadline, !input_ended_);
    idle_ = false;
    if (received > 0) {
      input_.Commit(received);
    } else if (received != -ECANCELED) {
      co_return OnHeadCutShort(-received);
    }
  }
  co_return Head::kNone;
}

Http1Connection::Head Http1Connection::OnHeadCutShort(int error) {
  if (error == EPROTO) stats_.tls_errors.Add();
  // Some clients send a stray line end after a body.
  if (Trim(input_.unread()).empty() || (error != 0 && error != ETIMEDOUT)) return Head::kNone;
  if (error == ETIMEDOUT) {
    stats_.timeouts.Add();
    refusal_ = {408, "the request's head did not come within --header_timeout"};
  } else {
    refusal_ = {400, "the request's head was cut short"};
  }
  return Head::kRefused;
}

void Http1Connection::BeginExchange() {
  transcript_.began = io::Loop::Current().now();
  transcript_.status = 0;
  input_.Consume(parser_.head_bytes());
  decoder_ = BodyDecoder(request().body_bytes);
  if (!body_failure_.ok()) body_failure_ = {};
  owes_continue_ = parser_.expects_continue();
  keep_alive_ = parser_.keep_alive();
  read_ahead_ = ReadAhead::kAllowed;
  if (pipeline_) pipeline_->BeginTurn();
}

// Clears up after a handler that left its response or the request's body unfinished. Gives whether
// another request can follow.
io::Task<bool> Http1Connection::EndExchange() {
  if (reply_ == Reply::kNotStarted && !broken_) {
    refusal_ = {500, "the request was left without an answer"};
    if (!body_failure_.ok()) {
      refusal_ = {body_failure_.code() == Status::Code::kTimedOut ? 408 : 400,
                  body_failure_.message()};
    }
    co_await Refuse();
  }
  if (reply_ != Reply::kFinished) Abort();
  co_await interim_sender_.Join();
  while (keep_alive_ && !broken_ && !decoder_.done()) {
    const Result<std::string_view> skipped = co_await Read();
    if (!skipped.ok()) co_return false;
  }
  co_return true;
}

io::Task<> Http1Connection::Refuse() {
  keep_alive_ = false;
  co_await RespondWithText(*this, refusal_.status, refusal_.reason);
  // What follows a refused head is unknown, so Close must expect more.
  decoder_ = BodyDecoder(std::nullopt);
}

io::Task<> Http1Connection::Close() {
  if (broken_) co_return;
  stream_.EndSending();
  const bool client_is_done = !parser_.keep_alive() && decoder_.done() && input_.unread().empty();
  if (client_is_done && (socket_.Ready(POLLIN) & POLLIN) == 0) co_return;
  const io::Instant end = After(kLingerTotal);
  while (!broken_ && io::Loop::Current().now() < end) {
    const int received = co_await socket_.Discard(After(kLingerSilence));
    if (received <= 0) break;
  }
}

io::Task<Result<std::string_view>> Http1Connection::Read() {
  if (owes_continue_ && reply_ == Reply::kNotStarted) co_await SendContinue();
  while (body_failure_.ok()) {
    std::string_view rest = input_.unread();
    Result<std::string_view> piece = decoder_.Decode(rest);
    input_.Consume(input_.unread().size() - rest.size());
    if (!piece.ok()) {
      stats_.bad_requests.Add();
      body_failure_ = piece.status();
    } else if (!piece->empty() || decoder_.done()) {
      co_return piece;
    } else {
      const Status received = co_await ReceiveBody();
      if (body_failure_.ok()) body_failure_ = received;
    }
  }
  co_return body_failure_;
}

io::Task<Status> Http1Connection::ReceiveBody() {
  if (broken_) co_return Status::Cancelled("the connection is closed");
  input_.MakeRoomForBody();
  const int received = co_await stream_.Receive(input_.room(), After(options_.body_timeout), false);
  if (received > 0) {
    input_.Commit(received);
    co_return Status();
  }
  if (received == 0) co_return Status::InvalidArgument("the request's body was cut short");
  if (received != -ETIMEDOUT) co_return Status::Cancelled("the connection is closed");
  stats_.timeouts.Add();
  co_return Status::TimedOut("the request's body stalled for longer than --body_timeout");
}

void Http1Connection::Cancel() {
  if (decoder_.done()) return;
  if (body_failure_.ok()) body_failure_ = Status::Cancelled("the request's body was given up");
  socket_.CancelIn();
}

}  // namespace varve::http
