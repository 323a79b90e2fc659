#include "daemon/cache/write/forward.h"

#include <array>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/counters.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/location.h"
#include "daemon/cache/rules/range.h"
#include "daemon/cache/write/invalidation.h"
#include "engine/io/task.h"

namespace varve::cache {

namespace {

// How much is read of the answer to a write whose client has gone. The write is not over until the
// answer is.
constexpr size_t kMaxBytesToDrain = kMiB;

// False for a 206 that contradicts itself, or begins elsewhere than was asked. One that states no
// length is given that of its range, so that a body of another length breaks off.
bool HoldToItsRange(const origin::Request& request, origin::Response& response) {
  if (response.status != 206) return true;
  const std::optional<ContentRange> sent =
      ParseContentRange(response.headers.Join("Content-Range").value_or(""));
  if (!sent) return true;  // It has several parts, or is of a body whose length is unknown.
  if (!response.content_length) response.content_length = sent->span.size();
  if (response.content_length != sent->span.size()) return false;
  const std::optional<Range> range = ParseRange(request.headers.Join("Range").value_or(""));
  const std::optional<Span> asked = range ? Resolve(*range, sent->body_bytes) : sent->span;
  return asked && asked->begin == sent->span.begin;
}

// Tells a failure of the client's body from one of the origin.
class WatchedBody final : public http::BodySource {
 public:
  explicit WatchedBody(http::BodySource* inner) : inner_(inner) {}

  io::Task<Result<std::string_view>> Read() override {
    Result<std::string_view> piece = co_await inner_->Read();
    if (!cancelled_) failure_ = piece.status();
    co_return piece;
  }
  void Cancel() override {
    cancelled_ = true;
    inner_->Cancel();
  }

  const Status& failure() const { return failure_; }

 private:
  http::BodySource* inner_;
  bool cancelled_ = false;
  Status failure_;
};

// Streams a request to the origin and its response back, and finishes `invalidation` once that has
// ended, unless the origin may still be working.
class Relay {
 public:
  Relay(const RequestContext& context, http::CacheStatus status, Invalidation& invalidation,
        Counters& counters)
      : context_(context), status_(status), invalidation_(invalidation), counters_(counters) {}

  io::Task<> Run();
  // Whether the origin got the request and its whole answer never came. Call it after Run.
  bool origin_may_be_working() const { return origin_may_be_working_; }

 private:
  io::Task<> Fail(const Status& failure, const Status& body_failure);
  io::Task<> InvalidateLocations(const origin::Response& response);
  void StartResponse(const origin::Response& response);
  io::Task<> SendResponse(origin::Response& response);

  const RequestContext& context_;
  const http::CacheStatus status_;
  Invalidation& invalidation_;
  Counters& counters_;
  bool origin_may_be_working_ = false;
};

io::Task<> Relay::Run() {
  origin::Request request = context_.OriginRequest();
  WatchedBody body(request.body);
  if (request.body != nullptr) request.body = &body;
  origin::SendResult response = co_await context_.upstream().origin.Send(request);
  if (!response.ok()) {
    origin_may_be_working_ = response.answer_lost;
    if (!origin_may_be_working_) co_await invalidation_.Finish();
    co_await Fail(response.status(), body.failure());
    co_return;
  }
  if (context_.action != RequestContext::Action::kWrite && !HoldToItsRange(request, **response)) {
    co_await Fail(Status::Corruption("the origin sent other bytes than were asked for"), {});
    co_return;
  }
  // This is how a gateway in front of the origin says that it has lost the answer.
  origin_may_be_working_ = (*response)->status == 502 || (*response)->status == 504;
  if (context_.action == RequestContext::Action::kWrite && !context_.traits.authorized) {
    co_await InvalidateLocations(**response);
  }
  co_await SendResponse(**response);
}

io::Task<> Relay::Fail(const Status& failure, const Status& body_failure) {
  if (body_failure.ok()) co_return co_await context_.RespondWithOriginFailure(failure, status_);
  const int status = body_failure.code() == Status::Code::kTimedOut ? 408 : 400;
  const Error error{status, body_failure.message(), status_};
  co_await context_.RespondWithError(error);
}

io::Task<> Relay::InvalidateLocations(const origin::Response& response) {
  if (response.status >= 400) co_return;
  const http::Request& request = context_.exchange().request();
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const std::optional<std::string> target = TargetOfLocation(
        response.headers.Find(name).value_or(""), request.target,
        request.headers.Find("Host").value_or(""), context_.upstream().origin.endpoint());
    if (target && *target != context_.key) invalidation_.Add(*target);
  }
  // The write has happened, and its client must hear of it even if the disk fails now.
  const Status ignored = co_await invalidation_.Erase();
}

void Relay::StartResponse(const origin::Response& response) {
  http::Headers headers = http::EndToEndHeaders(response.headers);
  headers.Remove("Content-Length");
  if (context_.edits_response) context_.EditResponse(response.status, headers);
  const std::string block = headers.ToBlock();
  const std::array<std::string_view, 1> blocks = {block};
  context_.exchange().Start({response.status, blocks, status_, !headers.Has("Date")},
                            response.content_length);
}

io::Task<> Relay::SendResponse(origin::Response& response) {
  http::Exchange& exchange = context_.exchange();
  StartResponse(response);
  const bool bodiless = response.status == 204 || response.status == 304;
  uint64_t left = response.content_length.value_or(kUnknownLength);
  bool listening = true;
  if (left == kUnknownLength && !bodiless) listening = co_await exchange.Write({});
  while (listening) {
    const Result<std::string_view> piece = co_await response.Read();
    if (!piece.ok()) {
      origin_may_be_working_ |= response.status < 300;
      counters_.aborted_responses.Add();
      co_return exchange.Abort();
    }
    left -= piece->size();
    // This comes before the last byte, so that the client's next read is stored again.
    if ((left == 0 || piece->empty()) && !origin_may_be_working_) co_await invalidation_.Finish();
    if (piece->empty()) {
      co_await exchange.Finish();
      co_return;
    }
    counters_.miss_bytes.Add(piece->size());
    listening = co_await exchange.Write(*piece);
  }
  if (context_.action == RequestContext::Action::kWrite) {
    const Result<std::string> rest = co_await http::ReadAll(response, kMaxBytesToDrain);
    origin_may_be_working_ |= !rest.ok() && response.status < 300;
  }
}

}  // namespace

io::Task<> Forwarder::Pass(const RequestContext& context, http::CacheStatus status) {
  counters_.CountRequest(status);
  Invalidation nothing(store_, context.upstream().id);
  Relay relay(context, status, nothing, counters_);
  co_await relay.Run();
}

io::Task<> Forwarder::Write(const RequestContext& context) {
  constexpr http::CacheStatus kStatus{http::Outcome::kWrite, http::ForwardReason::kMethod};
  counters_.CountRequest(kStatus);
  auto invalidation = std::make_unique<Invalidation>(store_, context.upstream().id, peers_);
  invalidation->Add(context.key);
  // "PUT /a?part=1" changes "/a" more often than not.
  if (!context.traits.authorized && context.key.find('?') != std::string_view::npos) {
    invalidation->Add(context.key.substr(0, context.key.find('?')));
  }
  for (const std::string& key : context.other_keys) invalidation->Add(key);
  const Status erased = co_await invalidation->Erase();
  if (!erased.ok()) {
    const Error error{503,
                      "the cache could not record the write, so it was not forwarded",
                      {.outcome = kStatus.outcome, .detail = http::CacheStatus::Detail::kRefused}};
    co_await context.RespondWithError(error);
    co_return;
  }
  co_await invalidation->BeginOnPeers();
  Relay relay(context, kStatus, *invalidation, counters_);
  co_await relay.Run();
  if (relay.origin_may_be_working()) {
    invalidation->NoteLostAnswer();
    grace_periods_.Spawn(HoldThroughGrace(std::move(invalidation)));
  } else {
    co_await invalidation->Finish();
  }
}

io::Task<> Forwarder::HoldThroughGrace(std::unique_ptr<Invalidation> invalidation) {
  io::Condition over;
  io::Timer timer([&over] { over.NotifyAll(); });
  timer.SetAfter(kLostWriteGrace);
  grace_timers_.insert(&timer);
  co_await over.Wait();
  // A shutdown waits for no peer. A peer ends its part when that is no longer renewed.
  const bool shutting_down = grace_timers_.erase(&timer) == 0;
  if (!shutting_down) co_await invalidation->Finish();
}

io::Task<> Forwarder::Drain() {
  for (io::Timer* timer : std::exchange(grace_timers_, {})) timer->SetAfter({});
  return grace_periods_.Join();
}

}  // namespace varve::cache
