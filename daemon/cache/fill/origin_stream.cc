#include "daemon/cache/fill/origin_stream.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

// Responses in a row that may break off without bringing a new byte.
constexpr int kMaxFruitlessTries = 3;

}  // namespace

void RemoveRangeAndConditions(origin::Request& request) {
  for (const std::string_view name : {"Range", "If-Range", "If-Match", "If-None-Match",
                                      "If-Modified-Since", "If-Unmodified-Since"}) {
    request.headers.Remove(name);
  }
  request.method = "GET";
  request.body = nullptr;
}

std::optional<ContentRange> ExtentOf(const origin::Response& response, bool is_range) {
  if (!is_range) {
    const uint64_t bytes =
        response.status == 204 ? 0 : response.content_length.value_or(kUnknownLength);
    return ContentRange{{0, bytes}, bytes};
  }
  const std::optional<ContentRange> range =
      ParseContentRange(response.headers.Join("Content-Range").value_or(""));
  if (range && response.content_length.value_or(range->span.size()) != range->span.size()) {
    return std::nullopt;
  }
  return range;
}

OriginStream::OriginStream(Worker& worker, origin::Request request, const Object& object)
    : worker_(worker),
      request_(std::move(request)),
      head_(object.head),
      head_owner_(object.head_owner) {}

void OriginStream::Adopt(std::unique_ptr<origin::Response> response, Span bytes) {
  response_ = std::move(response);
  coming_ = bytes;
}

void OriginStream::Select(Span bytes) {
  wanted_ = bytes;
  const bool of_use = head_.strong ? coming_.Has(bytes.begin) : coming_.Covers(bytes);
  if (!of_use && !bytes.empty()) response_.reset();
}

io::Task<Result<std::string_view>> OriginStream::Read() {
  while (!wanted_.empty()) {
    if (response_ == nullptr) {
      const Status opened = co_await Open();
      if (!opened.ok()) co_return opened;
    }
    const Result<std::string_view> piece = co_await ReadResponse();
    if (piece.ok()) co_return piece;
    response_.reset();
    const Status::Code code = piece.status().code();
    // A stall has kept readers waiting for long already, so it counts double.
    fruitless_tries_ += code == Status::Code::kTimedOut ? 2 : 1;
    if (!head_.strong || !head_.length_known() || code == Status::Code::kCancelled ||
        IsChange(piece.status()) || fruitless_tries_ >= kMaxFruitlessTries) {
      co_return piece;
    }
    worker_.shared.counters.resumed_fills.Add();
  }
  // Reading to the end lets the connection be used again.
  if (response_ != nullptr && coming_.empty()) {
    const Status ignored = co_await ExpectEnd();
  }
  response_.reset();
  co_return std::string_view();
}

io::Task<Status> OriginStream::Open() {
  RemoveRangeAndConditions(request_);
  if (head_.status == 200 && head_.length_known() && wanted_.size() < head_.body_bytes) {
    request_.headers.Add("Range", FormatRange({.span = wanted_}));
  }
  const std::optional<std::string_view> tag = FindField(head_.headers, "ETag");
  if (head_.strong && tag) request_.headers.Add("If-Match", *tag);

  Result<std::unique_ptr<origin::Response>> response = co_await worker_.origin.Send(request_);
  if (!response.ok()) co_return response.status();
  const std::optional<ContentRange> extent = ExtentOf(**response, IsRange(**response));
  const Status checked = Check(**response, extent);
  if (checked.ok()) Adopt(std::move(*response), extent->span);
  co_return checked;
}

Status OriginStream::Check(const origin::Response& response,
                           const std::optional<ContentRange>& extent) const {
  const int status = IsRange(response) ? 200 : response.status;
  if (status != head_.status) {
    const bool moved_on =
        status < 400 || status == 404 || status == 410 || status == 412 || status == 416;
    const std::string answer = "the origin answered " + std::to_string(status);
    return moved_on ? Status::NotFound(answer) : Status::Denied(answer);
  }
  if (!extent) return Status::Corruption("the origin sent a faulty Content-Range");
  const bool lengths_differ = head_.length_known() && extent->body_bytes != kUnknownLength &&
                              extent->body_bytes != head_.body_bytes;
  if (lengths_differ || !SameValidator(head_.headers, response.headers)) {
    return Status::NotFound("the object changed at the origin");
  }
  if (IsRange(response) &&
      !(head_.strong ? extent->span.Has(wanted_.begin) : extent->span.Covers(wanted_))) {
    return Status::Corruption("the origin sent other bytes than were asked for");
  }
  return {};
}

io::Task<Result<std::string_view>> OriginStream::ReadResponse() {
  for (;;) {
    const Result<std::string_view> read = co_await response_->Read();
    if (!read.ok()) co_return read;
    std::string_view piece = *read;
    if (piece.empty()) {
      const bool open_ended = wanted_.end == kUnknownLength && coming_.begin >= wanted_.begin;
      if (!open_ended) co_return Status::Unavailable("the origin's body ended early");
      wanted_.end = wanted_.begin;
      co_return piece;
    }
    if (piece.size() > coming_.size())
      co_return Status::Corruption("the origin's body is too long");
    const uint64_t skipped = std::min<uint64_t>(wanted_.begin - coming_.begin, piece.size());
    coming_.begin += piece.size();
    piece = piece.substr(skipped, wanted_.size());
    if (piece.empty()) continue;

    // With no Content-Length to hold it to its word, a body is known good only at its end.
    const bool last = coming_.empty() || coming_.begin >= head_.body_bytes;
    if (last && !response_->content_length) {
      piece = last_piece_.assign(piece);
      Status ended = co_await ExpectEnd();
      if (coming_.begin > head_.body_bytes) ended = Status::NotFound("the object has grown");
      if (!ended.ok()) co_return ended;
      response_.reset();
    }
    wanted_.begin += piece.size();
    fruitless_tries_ = 0;
    co_return piece;
  }
}

io::Task<Status> OriginStream::ExpectEnd() {
  const Result<std::string_view> rest = co_await response_->Read();
  if (!rest.ok()) co_return rest.status();
  co_return rest->empty() ? Status() : Status::Corruption("the origin's body is too long");
}

}  // namespace varve::cache
