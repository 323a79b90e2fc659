#include "daemon/cache/write/relay.h"

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/location.h"
#include "daemon/cache/rules/range.h"
#include "daemon/cache/upload/upload_tap.h"
#include "daemon/http/percent.h"

namespace varve::cache {
namespace {

// How much is read of the answer to a write whose client has gone. The write is not over until the
// answer is.
constexpr size_t kMaxBytesToDrain = kMiB;

// False for a 206 that contradicts itself, or begins elsewhere than was asked. One that
// states no length is given that of its range, so that a body of another length breaks off.
bool HoldToItsRange(const origin::Request& request, origin::Response& response) {
  // Some servers compress a part, whose Content-Range then counts the original bytes.
  if (response.status != 206 || response.headers.Has("Content-Encoding")) return true;
  const std::optional<ContentRange> sent =
      ParseContentRange(response.headers.Join("Content-Range").value_or(""));
  if (!sent) return true;  // It has several parts, or is of a body whose length is unknown.
  if (!response.content_length) response.content_length = sent->span.size();
  if (response.content_length != sent->span.size()) return false;
  if (request.headers.Has("x-ms-range")) return true;  // Azure heeds it in place of Range.
  const std::optional<Range> range = ParseRange(request.headers.Join("Range").value_or(""));
  const std::optional<Span> asked = range ? Resolve(*range, sent->body_bytes) : sent->span;
  // A suffix can be placed only by a total, which some servers misstate.
  return (range && range->suffix_bytes) || (asked && asked->begin == sent->span.begin);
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

}  // namespace

io::Task<> Relay::Run(origin::Origin& upstream) {
  context_.exchange().ExpectDelay();
  origin::Request request = context_.OriginRequest();
  if (tap_ != nullptr) tap_->Attach(request);
  WatchedBody body(request.body);
  if (request.body != nullptr) request.body = &body;
  origin::SendResult response = co_await upstream.Send(request);
  if (!response.ok()) {
    origin_may_be_working_ = response.answer_lost;
    if (!origin_may_be_working_) {
      // An origin may act on the part of an upload that it got.
      if (invalidation_.Restore(/*doubted=*/true)) counters_.restored_objects.Add();
      co_await invalidation_.Finish();
    }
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
  KeepStoredIfRefused((*response)->status);
  co_await ObserveHead(**response);
  co_await SendResponse(**response);
}

io::Task<> Relay::ObserveHead(const origin::Response& response) {
  const std::string_view method = context_.exchange().request().method;
  if (context_.action == RequestContext::Action::kWrite || (method != "GET" && method != "HEAD"))
    co_return;
  const std::optional<ContentRange> extent = ExtentOf(response, response.status == 206);
  std::optional<Sighting> sighting =
      SightingOf(context_.key, context_.variant, context_.traits, context_.headers(),
                 response.status, response.headers, extent ? extent->body_bytes : kUnknownLength);
  if (!sighting) co_return;
  Observation observation{{std::move(*sighting)}};
  co_await observer_.Observe(context_.upstream().id, std::move(observation));
}

// Most refusals show that nothing has changed. A conflict or a 404 may show that the stored copy is
// old, and a server error may have come halfway through the write.
void Relay::KeepStoredIfRefused(int status) {
  // Web frameworks answer 404 to a method for which a path has no route.
  if (status == 404 && context_.exchange().request().method == "POST" && !context_.traits.s3)
    status = 405;
  if (status < 400 || origin_may_be_working_) return;
  const bool doubted = status == 404 || status == 409 || status == 410 || status == 412 ||
                       (status >= 500 && status != 501);
  if (invalidation_.Restore(doubted)) counters_.restored_objects.Add();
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
    const std::string key = http::EncodeAsTarget(target.value_or(""));
    if (key != context_.key) invalidation_.Add(key);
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

io::Task<> Relay::EndRequest(const origin::Response& response) {
  co_await invalidation_.Finish();
  std::optional<WritePermit> permit = invalidation_.TakePermitForResult();
  if (UploadTap* tap = std::exchange(tap_, nullptr)) tap->Finish(response, std::move(permit));
}

io::Task<> Relay::SendResponse(origin::Response& response) {
  http::Exchange& exchange = context_.exchange();
  StartResponse(response);
  const bool bodiless = response.status == 204 || response.status == 304;
  uint64_t left = response.content_length.value_or(kUnknownLength);
  bool listening = true;
  BodyObserver* body_observer = context_.body_observer;
  if (left == kUnknownLength && !bodiless) listening = co_await exchange.Write({});
  while (listening) {
    const Result<std::string_view> piece = co_await response.Read();
    if (!piece.ok()) {
      origin_may_be_working_ |= response.status < 300;
      counters_.aborted_responses.Add();
      co_return context_.Abort(piece.status());
    }
    left -= piece->size();
    if (tap_ != nullptr && response.status / 100 == 2) tap_->ReadAnswerBody(*piece);
    if (body_observer != nullptr) {
      std::optional<Observation> shown = body_observer->Read(response.status, *piece);
      if (shown) co_await observer_.Observe(context_.upstream().id, std::move(*shown));
      if (left == 0 && !piece->empty()) {
        shown = std::exchange(body_observer, nullptr)->Read(response.status, {});
        if (shown) co_await observer_.Observe(context_.upstream().id, std::move(*shown));
      }
    }
    // This comes before the last byte, so that the client's next read is stored again.
    if ((left == 0 || piece->empty()) && !origin_may_be_working_) co_await EndRequest(response);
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

}  // namespace varve::cache
