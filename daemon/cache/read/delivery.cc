#include "daemon/cache/read/delivery.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/read/body_reader.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/read_plan.h"

namespace varve::cache {
namespace {

// The head of a response that is made from an object. It points at the object's headers.
class ObjectHead {
 public:
  ObjectHead(const Delivery& delivery, const Answer& answer)
      : blocks_{delivery.object.meta.headers},
        head_{.status = answer.status, .blocks = blocks_, .cache_status = delivery.status} {
    const ObjectMeta& meta = delivery.object.meta;
    if (answer.status == 304) {
      blocks_[0] = altered_ = FieldsOfNotModified(meta.headers);
    } else if (answer.status != meta.status) {
      blocks_[0] = altered_ = FieldsOfPart(meta.headers, answer.bytes.size() == meta.body_bytes) +
                              fmt::format("Content-Range: bytes {}-{}/{}\r\n", answer.bytes.begin,
                                          answer.bytes.end - 1, meta.body_bytes);
    }
    if (delivery.context.edits_response) {
      http::Headers headers = http::Headers::FromBlock(blocks_[0]);
      delivery.context.EditResponse(answer.status, headers);
      blocks_[0] = altered_ = headers.ToBlock();
    }
    const int64_t age_ms = delivery.services.store.NowMs() - meta.born_ms;
    const int64_t age_s = std::clamp<int64_t>(age_ms / 1000, 0, kMaxSeconds);
    if (age_s > 0 || delivery.status.outcome == http::Outcome::kHit) AddAge(age_s);
  }
  ObjectHead(const ObjectHead&) = delete;
  ObjectHead& operator=(const ObjectHead&) = delete;

  const http::ResponseHead& get() const { return head_; }

 private:
  void AddAge(int64_t age_s) {
    char* end = std::to_chars(&age_line_[5], &age_line_[30], age_s).ptr;
    *end++ = '\r';
    *end++ = '\n';
    blocks_[1] = {age_line_.data(), end};
  }

  std::array<char, 32> age_line_ = {"Age: "};
  std::string altered_;
  std::array<std::string_view, 2> blocks_;
  http::ResponseHead head_;
};

std::optional<uint64_t> StatedLength(Span bytes) {
  return bytes.end == kUnknownLength ? std::nullopt : std::optional(bytes.size());
}

// Sends a 412 or 416.
io::Task<Next> SendRefusal(Delivery delivery, Answer answer) {
  const uint64_t size = delivery.object.meta.body_bytes;
  const std::string message =
      answer.status == 412
          ? fmt::format("the condition in {} does not hold", answer.failed_condition)
          : fmt::format("the range lies outside the object's {} bytes", size);
  const std::string headers =
      answer.status == 412 ? "" : fmt::format("Content-Range: bytes */{}\r\n", size);
  const Error error{answer.status,           message, delivery.status, headers,
                    answer.failed_condition, size};
  delivery.services.counters.CountRequest(delivery.status);
  co_await delivery.context.RespondWithError(error);
  co_return Next::kDone;
}

io::Task<Next> SendAtOnce(Delivery delivery, Answer answer) {
  const Object& object = delivery.object;
  http::Exchange& exchange = delivery.context.exchange();
  const ObjectHead head(delivery, answer);
  delivery.services.counters.CountRequest(delivery.status);
  if (delivery.request.head_only || answer.bytes.empty()) {
    exchange.Start(head.get(), StatedLength(answer.bytes));
    co_await exchange.Finish();
    co_return Next::kDone;
  }
  Budget::Lease lease;
  if (!object.in_ram && object.body.size() > kSliceBytes) {
    lease = delivery.services.sending.Take(object.body.size());
  }
  delivery.services.counters.CountBytes(delivery.status, answer.bytes.size());
  co_await exchange.Respond(
      head.get(), object.body.substr(answer.bytes.begin - object.body_offset, answer.bytes.size()));
  co_return Next::kDone;
}

io::Task<> StreamBody(const Delivery& delivery, BodyReader& reader, Piece piece) {
  http::Exchange& exchange = delivery.context.exchange();
  do {
    delivery.services.counters.CountBytes(delivery.status, piece.bytes.size());
    const bool sent = co_await exchange.Write(piece.bytes);
    if (!sent) co_return;
    piece = co_await reader.Next();
    if (piece.failure) {
      delivery.services.counters.aborted_responses.Add();
      co_return exchange.Abort();
    }
  } while (!piece.bytes.empty());
  co_await exchange.Finish();
}

io::Task<Next> SendBody(Delivery delivery, Answer answer) {
  const RequestContext& context = delivery.context;
  Counters& counters = delivery.services.counters;
  // The head of an event stream must not wait for its first event.
  const bool head_first = delivery.incoming.own_stream && !delivery.object.meta.length_known();
  BodyReader reader(delivery.services, context, delivery.object, answer.bytes,
                    std::move(delivery.incoming));
  Piece piece;
  if (delivery.missing_chunk) piece.failure = co_await reader.AwaitChunk(*delivery.missing_chunk);
  if (!piece.failure && !head_first) piece = co_await reader.Next();
  if (piece.failure.is_change()) co_return Next::kLookAgain;
  // The client is to see the origin's own error.
  if (piece.failure.kind == BodyFailure::Kind::kRefused) co_return Next::kPass;

  if (reader.needed_origin() && delivery.status.outcome == http::Outcome::kHit) {
    delivery.status = kPartialHitStatus;
  }
  counters.CountRequest(delivery.status);
  if (piece.failure) {
    co_await context.RespondWithOriginFailure(piece.failure.cause, delivery.status);
    co_return Next::kDone;
  }
  const ObjectHead head(delivery, answer);
  if (piece.bytes.size() == answer.bytes.size()) {
    counters.CountBytes(delivery.status, piece.bytes.size());
    co_await context.exchange().Respond(head.get(), piece.bytes);
  } else {
    context.exchange().Start(head.get(), StatedLength(answer.bytes));
    co_await StreamBody(delivery, reader, piece);
  }
  co_return Next::kDone;
}

io::Task<Next> Send(Delivery&& delivery) {
  const Object& object = delivery.object;
  const Answer answer = Decide(object.meta, delivery.request, delivery.context.headers());
  const bool at_hand = delivery.request.head_only || answer.bytes.empty() ||
                       object.bytes_at_hand().Covers(answer.bytes);
  if (!at_hand) return SendBody(std::move(delivery), answer);
  delivery.incoming = {};
  return answer.is_refusal(object.meta) ? SendRefusal(std::move(delivery), answer)
                                        : SendAtOnce(std::move(delivery), answer);
}

io::Task<Next> SendOnceLengthIsKnown(Delivery delivery) {
  ObjectMeta& meta = delivery.object.meta;
  meta.body_bytes = co_await delivery.incoming.fill->AwaitLength();
  if (meta.body_bytes < meta.chunk_bytes) meta.kind = ObjectMeta::Kind::kWhole;
  co_return co_await Send(std::move(delivery));
}

}  // namespace

io::Task<Next> Deliver(Delivery delivery) {
  const ObjectMeta& meta = delivery.object.meta;
  const std::optional<Range>& range = delivery.request.range;
  // A 206 must state its last byte. "bytes=0-" is as well served by a 200, and may be of a stream
  // that never ends.
  const bool needs_length = !meta.length_known() && delivery.incoming.fill != nullptr &&
                            meta.status == 200 && range && *range != Range{};
  return needs_length ? SendOnceLengthIsKnown(std::move(delivery)) : Send(std::move(delivery));
}

}  // namespace varve::cache
