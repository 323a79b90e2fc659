#include "daemon/cache/fill/origin_stream.h"

#include <algorithm>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

// Responses in a row that may break off without bringing a new byte.
constexpr int kMaxFruitlessTries = 3;

Piece Broken(Status cause) { return {.failure = BodyFailure::Transport(std::move(cause))}; }

}  // namespace

OriginStream::OriginStream(origin::Origin& origin, origin::Request request, const Object& object,
                           Counters& counters)
    : origin_(origin),
      counters_(counters),
      request_(std::move(request)),
      meta_(object.meta),
      meta_owner_(object.meta_owner) {
  request_.cancellation = nullptr;  // A stream may outlive whoever began the fetch.
}

void OriginStream::Adopt(std::unique_ptr<origin::Response> response, Span bytes) {
  response_ = std::move(response);
  coming_ = bytes;
}

void OriginStream::Select(Span bytes) {
  wanted_ = bytes;
  const bool of_use = meta_.strong ? coming_.Has(bytes.begin) : coming_.Covers(bytes);
  if (!of_use && !bytes.empty()) response_.reset();
}

io::Task<Piece> OriginStream::Read() {
  while (!wanted_.empty()) {
    Piece piece;
    if (response_ == nullptr) piece.failure = co_await Open();
    if (piece.failure) co_return piece;
    piece = co_await ReadResponse();
    if (!piece.failure) co_return piece;
    response_.reset();
    const Status::Code code = piece.failure.cause.code();
    // A stall has kept readers waiting for long already, so it counts double.
    fruitless_tries_ += code == Status::Code::kTimedOut ? 2 : 1;
    if (!meta_.strong || !meta_.length_known() || code == Status::Code::kCancelled ||
        piece.failure.is_change() || fruitless_tries_ >= kMaxFruitlessTries) {
      co_return piece;
    }
    counters_.resumed_fills.Add();
  }
  // Reading to the end lets the connection be used again.
  if (response_ != nullptr && coming_.empty()) {
    const Status ignored = co_await ExpectEnd();
  }
  response_.reset();
  co_return Piece();
}

io::Task<BodyFailure> OriginStream::Open() {
  RemoveRangeAndConditions(request_);
  if (meta_.status == 200 && meta_.length_known() && wanted_.size() < meta_.body_bytes) {
    request_.headers.Add("Range", FormatRange({.span = wanted_}));
  }
  const std::optional<std::string_view> tag = FindField(meta_.headers, "ETag");
  if (meta_.strong && tag) request_.headers.Add("If-Match", *tag);

  origin::SendResult response = co_await origin_.Send(request_);
  if (!response.ok()) co_return BodyFailure::Transport(response.status());
  const std::optional<ContentRange> extent = ExtentOf(**response, IsRange((*response)->status));
  const BodyFailure failure = Check(**response, extent);
  if (!failure) Adopt(std::move(*response), extent->span);
  co_return failure;
}

BodyFailure OriginStream::Check(const origin::Response& response,
                                const std::optional<ContentRange>& extent) const {
  const int status = IsRange(response.status) ? 200 : response.status;
  if (status != meta_.status) {
    const bool changed =
        status < 400 || status == 404 || status == 410 || status == 412 || status == 416;
    return {changed ? BodyFailure::Kind::kChanged : BodyFailure::Kind::kRefused,
            Status::Unavailable("the origin answered " + std::to_string(status))};
  }
  if (!extent) {
    return BodyFailure::Transport(Status::Corruption("the origin sent a faulty Content-Range"));
  }
  const bool lengths_differ = meta_.length_known() && extent->body_bytes != kUnknownLength &&
                              extent->body_bytes != meta_.body_bytes;
  if (lengths_differ || !SameValidator(meta_.headers, response.headers)) {
    return BodyFailure::Changed("the object changed at the origin");
  }
  if (IsRange(response.status) &&
      !(meta_.strong ? extent->span.Has(wanted_.begin) : extent->span.Covers(wanted_))) {
    return BodyFailure::Transport(
        Status::Corruption("the origin sent other bytes than were asked for"));
  }
  return {};
}

io::Task<Piece> OriginStream::ReadResponse() {
  for (;;) {
    const Result<std::string_view> read = co_await response_->Read();
    if (!read.ok()) co_return Broken(read.status());
    std::string_view bytes = *read;
    if (bytes.empty()) {
      const bool open_ended = wanted_.end == kUnknownLength && coming_.begin >= wanted_.begin;
      if (!open_ended) co_return Broken(Status::Unavailable("the origin's body ended early"));
      wanted_.end = wanted_.begin;
      co_return Piece();
    }
    if (bytes.size() > coming_.size()) {
      co_return Broken(Status::Corruption("the origin's body is too long"));
    }
    const uint64_t skipped = std::min<uint64_t>(wanted_.begin - coming_.begin, bytes.size());
    coming_.begin += bytes.size();
    bytes = bytes.substr(skipped, wanted_.size());
    if (bytes.empty()) continue;

    // With no Content-Length to hold it to its word, a body is known good only at its end.
    const bool last = coming_.empty() || coming_.begin >= meta_.body_bytes;
    if (last && !response_->content_length) {
      bytes = last_piece_.assign(bytes);
      const Status ended = co_await ExpectEnd();
      if (coming_.begin > meta_.body_bytes) {
        co_return Piece{.failure = BodyFailure::Changed("the object has grown")};
      }
      if (!ended.ok()) co_return Broken(ended);
      response_.reset();
    }
    wanted_.begin += bytes.size();
    fruitless_tries_ = 0;
    co_return Piece{bytes};
  }
}

io::Task<Status> OriginStream::ExpectEnd() {
  const Result<std::string_view> rest = co_await response_->Read();
  if (!rest.ok()) co_return rest.status();
  co_return rest->empty() ? Status() : Status::Corruption("the origin's body is too long");
}

}  // namespace varve::cache
