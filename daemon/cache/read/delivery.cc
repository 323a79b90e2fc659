#include "daemon/cache/read/delivery.h"

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/cache/guess/footer.h"
#include "daemon/cache/read/body_reader.h"
#include "daemon/cache/read/guesser.h"
#include "daemon/cache/read/layout.h"
#include "daemon/cache/read/object_head.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/read_plan.h"

namespace varve::cache {
namespace {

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

// Sends `piece` and all that follows it. False if the response could not go on.
io::Task<bool> StreamBody(const Delivery& delivery, BodyReader& reader, Piece piece) {
  reader.set_begun();
  do {
    delivery.services.counters.CountBytes(delivery.status, piece.bytes.size());
    const bool sent = co_await delivery.context.exchange().Write(piece.bytes);
    if (!sent) co_return false;
    piece = co_await reader.Next();
    if (piece.failure) {
      delivery.services.counters.aborted_responses.Add();
      delivery.context.Abort(piece.failure.cause);
      co_return false;
    }
  } while (!piece.bytes.empty());
  co_return true;
}

Object InLayoutOf(const Delivery& delivery, Span part) {
  const Object& object = delivery.object;
  if (object.meta.kind != ObjectMeta::Kind::kChunked) return object;
  return object.InParts(ChooseLayout(delivery.services, object.InParts(0), part).block_bytes);
}

// Sends a multipart/byteranges body (RFC 9110 section 14.6).
io::Task<Next> SendParts(Delivery delivery, std::vector<Span> parts) {
  const ObjectMeta& meta = delivery.object.meta;
  http::Exchange& exchange = delivery.context.exchange();
  const std::string boundary = fmt::format("{:016x}{:016x}", NewVersion(), NewVersion());
  std::string type_line;
  if (const auto type = FindField(meta.headers, "Content-Type"))
    http::AppendHeader(type_line, "Content-Type", *type);
  const auto head_of = [&](Span part) {
    return fmt::format("\r\n--{}\r\n{}{}\r\n", boundary, type_line,
                       ContentRangeLine(part, meta.body_bytes));
  };
  const std::string end = fmt::format("\r\n--{}--\r\n", boundary);
  uint64_t length = end.size();
  for (const Span part : parts) length += head_of(part).size() + part.size();

  delivery.services.counters.CountRequest(delivery.status);
  const ObjectHead head(delivery, {206}, "multipart/byteranges; boundary=" + boundary);
  exchange.Start(head.get(), length);
  for (const Span part : parts) {
    const Object object = InLayoutOf(delivery, part);
    BodyReader reader(delivery.services, delivery.context, object, part, {});
    const std::string part_head = head_of(part);
    const Piece first{part_head};
    const bool sent = co_await StreamBody(delivery, reader, first);
    if (!sent) co_return Next::kDone;
  }
  const bool sent = co_await exchange.Write(end);
  if (sent) co_await exchange.Finish();
  co_return Next::kDone;
}

// What to do about a failure that came before the head was sent. Empty to report it.
std::optional<Next> NextAfter(const BodyFailure& failure, bool was_just_fetched) {
  // After a lasting failure the stored version is gone, and a new fetch starts with a plain
  // request.
  if (failure.is_change() || (failure.is_lasting() && !was_just_fetched)) return Next::kLookAgain;
  // The client's own request would only stall again.
  if (was_just_fetched && failure.cause.code() == Status::Code::kTimedOut) return std::nullopt;
  return Next::kPass;
}

// Where the bytes are to come from. A fill that is of no use to this read is let go of.
Layout LayOut(Delivery& delivery, Span bytes) {
  Object& object = delivery.object;
  IncomingBody& incoming = delivery.incoming;
  if (incoming.fill && !delivery.led_fetch &&
      !SuitsRead(*incoming.fill, bytes, delivery.services.store.limits()))
    incoming = {};
  if (incoming.fill || incoming.own_stream) {
    return {.block_bytes = object.block_bytes, .fetched = delivery.led_fetch ? bytes : Span{0, 0}};
  }
  object.block_bytes = 0;
  if (object.meta.kind != ObjectMeta::Kind::kChunked) return {};
  Layout layout = ChooseLayout(delivery.services, object, bytes);
  if (!object.meta.ranged) layout.missing_chunk.reset();
  return layout;
}

io::Task<Next> SendBody(Delivery delivery, Answer answer) {
  const RequestContext& context = delivery.context;
  Counters& counters = delivery.services.counters;
  // The head of an event stream must not wait for its first event.
  const bool head_first = delivery.incoming.own_stream && !delivery.object.meta.length_known();
  Layout layout = LayOut(delivery, answer.bytes);
  const bool was_just_fetched = delivery.incoming.fill || delivery.incoming.own_stream;
  Guesser& guesser = delivery.services.guesser;
  const Guesser::Advice advice = guesser.NoteRead(delivery, answer.bytes, layout);
  delivery.object.block_bytes = layout.block_bytes;
  BodyReader reader(delivery.services, context, delivery.object, answer.bytes,
                    std::move(delivery.incoming));
  if (advice.is_first_use) reader.CountNoHit();
  if (advice.wants_last_bytes) {
    reader.WatchLastBytes(kTrailerBytes, [&](std::string_view last_bytes) {
      guesser.CompleteFooter(delivery, answer.bytes, last_bytes);
    });
  }
  Piece piece;
  if (layout.missing_chunk) piece.failure = co_await reader.AwaitChunk(*layout.missing_chunk);
  if (!piece.failure && !head_first) piece = co_await reader.Next();
  if (piece.failure) {
    if (const std::optional<Next> next = NextAfter(piece.failure, was_just_fetched))
      co_return *next;
  }

  if (reader.needed_origin() && delivery.status.outcome == http::Outcome::kHit) {
    delivery.status = kPartialHitStatus;
  }
  counters.CountRequest(delivery.status);
  if (piece.failure) {
    co_await context.RespondWithOriginFailure(piece.failure.cause, delivery.status);
    co_return Next::kDone;
  }
  if (reader.needed_origin()) delivery.now_ms = delivery.services.store.NowMs();
  const ObjectHead head(delivery, answer);
  if (piece.bytes.size() == answer.bytes.size()) {
    counters.CountBytes(delivery.status, piece.bytes.size());
    co_await context.exchange().Respond(head.get(), piece.bytes);
  } else {
    context.exchange().Start(head.get(), StatedLength(answer.bytes));
    const bool sent = co_await StreamBody(delivery, reader, piece);
    if (sent) co_await context.exchange().Finish();
  }
  co_return Next::kDone;
}

io::Task<Next> LeaveToOrigin() { co_return Next::kPass; }

io::Task<Next> Send(Delivery&& delivery) {
  const Object& object = delivery.object;
  Answer answer = Decide(object.meta, delivery.request, delivery.context.headers());
  if (auto parts = SelectParts(object.meta, delivery.request, delivery.context.headers())) {
    if (parts->size() > 1) return SendParts(std::move(delivery), std::move(*parts));
    answer = parts->empty() ? Answer{416, {0, 0}} : Answer{206, parts->front()};
  }
  const bool at_hand = delivery.request.head_only || answer.bytes.empty() ||
                       object.bytes_at_hand().Covers(answer.bytes);
  if (!at_hand) return SendBody(std::move(delivery), answer);
  // Some web servers let a weak ETag satisfy If-Match, so only the origin can refuse that.
  if (answer.failed_condition == "If-Match" && !delivery.request.traits.s3 &&
      !delivery.request.control.only_if_cached &&
      !ExpectsOtherVersion(object.meta, delivery.request, delivery.context.headers())) {
    return LeaveToOrigin();
  }
  if (!delivery.request.head_only && answer.status / 100 == 2) {
    Layout layout;
    delivery.services.guesser.NoteRead(delivery, answer.bytes, layout);
  }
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
