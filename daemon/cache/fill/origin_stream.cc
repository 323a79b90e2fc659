#include "daemon/cache/fill/origin_stream.h"

#include <algorithm>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/http/date.h"

namespace varve::cache {
namespace {

// Responses in a row that may break off without bringing a new byte.
constexpr int kMaxFruitlessTries = 3;

using FailureKind = BodyFailure::Kind;

Piece Broken(Status cause) {
  const bool may_pass =
      cause.code() == Status::Code::kTimedOut || cause.code() == Status::Code::kCancelled;
  return {
      .failure = {may_pass ? FailureKind::kUnavailable : FailureKind::kBroken, std::move(cause)}};
}

FailureKind KindOfStatus(int status) {
  if (status == 408 || status == 429 || (status >= 500 && status != 501))
    return FailureKind::kUnavailable;
  const bool changed = status < 300 || status == 404 || status == 410 || status == 412;
  return changed ? FailureKind::kChanged : FailureKind::kRefused;
}

}  // namespace

OriginStream::OriginStream(origin::Origin& origin, origin::Request request, const Object& object,
                           Counters& counters, Form form)
    : origin_(origin),
      counters_(counters),
      request_(std::move(request)),
      form_(form),
      meta_(object.meta),
      meta_owner_(object.meta_owner) {
  // A stream may outlive whoever began the fetch.
  request_.cancellation = nullptr;
  request_.on_interim = nullptr;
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
    if (piece.failure.kind != FailureKind::kBroken || !meta_.strong || !meta_.length_known() ||
        form_ == Form::kPlainGet || ++fruitless_tries_ >= kMaxFruitlessTries) {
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
  if (form_ != Form::kPlainGet) {
    if (meta_.status == 200 && meta_.length_known() && wanted_.size() < meta_.body_bytes) {
      request_.headers.Add("Range", FormatRange({.span = wanted_}));
    }
    const std::optional<std::string_view> tag = FindField(meta_.headers, "ETag");
    if (meta_.strong && tag) request_.headers.Add("If-Match", *tag);
  }

  origin::SendResult response = co_await origin_.Send(request_);
  if (!response.ok()) co_return BodyFailure{FailureKind::kUnavailable, response.status()};
  const std::optional<ContentRange> extent = ExtentOf(**response, IsRange((*response)->status));
  const BodyFailure failure = Check(**response, extent);
  if (!failure) Adopt(std::move(*response), extent->span);
  co_return failure;
}

BodyFailure OriginStream::Check(const origin::Response& response,
                                const std::optional<ContentRange>& extent) {
  const bool is_range = IsRange(response.status);
  if ((is_range ? 200 : response.status) != meta_.status) {
    return {KindOfStatus(response.status),
            Status::Unavailable("the origin answered " + std::to_string(response.status)),
            RetryAfter(response.headers)};
  }
  if (!extent)
    return BodyFailure::Of(FailureKind::kRefused, "the origin sent a faulty Content-Range");
  if (FindField(meta_.headers, "Content-Encoding") != response.headers.Find("Content-Encoding")) {
    return BodyFailure::Of(is_range ? FailureKind::kRefused : FailureKind::kChanged,
                           "the origin changed the content coding");
  }
  if (meta_.length_known() && extent->body_bytes != kUnknownLength &&
      extent->body_bytes != meta_.body_bytes) {
    return BodyFailure::Of(form_ == Form::kPlainGet ? FailureKind::kBroken : FailureKind::kChanged,
                           "the object changed its length at the origin");
  }
  if (!SameValidator(meta_.headers, response.headers)) {
    other_tag_ =
        response.headers.Find("ETag").value_or(response.headers.Find("Last-Modified").value_or(""));
    if (rejected_tag_.empty() || other_tag_ == rejected_tag_) {
      return BodyFailure::Of(FailureKind::kChanged, "the object changed at the origin");
    }
  }
  if (is_range &&
      !(meta_.strong ? extent->span.Has(wanted_.begin) : extent->span.Covers(wanted_))) {
    return BodyFailure::Of(FailureKind::kRefused,
                           "the origin sent other bytes than were asked for");
  }
  if (is_range && wanted_.end == extent->body_bytes && extent->span.end + 1 == wanted_.end) {
    return BodyFailure::Of(FailureKind::kRefused, "the origin stated too large a total");
  }
  if (!is_range && form_ == Form::kStrictRange && wanted_.begin > 0) {
    return BodyFailure::Of(FailureKind::kRefused, "the origin ignored a range");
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

    // A body that has no Content-Length is known to be complete only at its end.
    const bool last = coming_.empty() || coming_.begin >= meta_.body_bytes;
    if (last && !response_->content_length) {
      bytes = last_piece_.assign(bytes);
      const Status ended = co_await ExpectEnd();
      if (coming_.begin > meta_.body_bytes) {
        co_return Piece{.failure = BodyFailure::Of(FailureKind::kChanged, "the object has grown")};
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

Duration RetryAfter(http::HeaderView response) {
  constexpr int64_t kLongestSeconds = 3600;
  const std::string_view value = response.Find("Retry-After").value_or("");
  int64_t seconds = ParseSeconds(value).value_or(0);
  if (const std::optional<int64_t> until = http::ParseDate(value)) {
    seconds = *until - http::ParseDate(response.Find("Date").value_or("")).value_or(*until);
  }
  return std::chrono::seconds(std::clamp<int64_t>(seconds, 0, kLongestSeconds));
}

}  // namespace varve::cache
