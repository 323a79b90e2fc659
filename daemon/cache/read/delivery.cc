#include "daemon/cache/read/delivery.h"

#include <utility>

#include "daemon/cache/read/reply.h"

namespace varve::cache {
namespace {

std::optional<uint64_t> StatedLength(Span bytes) {
  return bytes.end == kUnknownLength ? std::nullopt : std::optional(bytes.size());
}

}  // namespace

Delivery::Delivery(Worker& worker, const RequestContext& context, const CacheRequest& request,
                   Source source, Label label)
    : worker_(worker),
      counters_(worker.shared.counters),
      context_(context),
      exchange_(context.exchange()),
      request_(request),
      source_(std::move(source)),
      label_(std::move(label)) {}

io::Task<Next> Delivery::Run() {
  const ObjectMeta& head = source_.object.head;
  if (!head.length_known() && source_.object.fill != nullptr) co_await LearnLength();
  const Answer answer = Decide(head, request_, exchange_.request().headers);
  const bool at_hand = request_.head_only || answer.bytes.empty() ||
                       source_.object.bytes_at_hand().Covers(answer.bytes);
  if (!at_hand) co_return co_await SendBody(answer);
  source_.hold.reset();
  source_.own_stream.reset();
  co_await SendAtOnce(answer);
  co_return Next::kDone;
}

// A 206 must state its last byte. "bytes=0-" is as well served by a 200, and may be of a stream
// that never ends.
io::Task<> Delivery::LearnLength() {
  ObjectMeta& head = source_.object.head;
  if (head.status != 200 || !request_.range || *request_.range == Range{}) co_return;
  head.body_bytes = co_await source_.object.fill->AwaitLength();
  if (head.body_bytes < head.chunk_bytes) head.kind = ObjectMeta::Kind::kWhole;
}

io::Task<> Delivery::SendAtOnce(const Answer& answer) {
  CountRequest();
  const ObjectMeta& head = source_.object.head;
  if (answer.is_refusal(head)) {
    co_await RespondWithRefusal(context_, head, answer, label_.cache_status);
    co_return;
  }
  const Reply reply(context_, head, answer, worker_.shared.NowMs(), label_.cache_status);
  if (request_.head_only || answer.bytes.empty()) {
    exchange_.Start(reply.head(), StatedLength(answer.bytes));
    co_await exchange_.Finish();
    co_return;
  }
  const Object& object = source_.object;
  Budget::Lease lease;
  if (object.body.size() > kSliceBytes) lease = worker_.shared.sending.Take(object.body.size());
  CountBytes(answer.bytes.size());
  co_await exchange_.Respond(
      reply.head(),
      object.body.substr(answer.bytes.begin - object.body_offset, answer.bytes.size()));
}

io::Task<Next> Delivery::SendBody(const Answer& answer) {
  const Object& object = source_.object;
  // The head of an event stream must not wait for its first event.
  const bool head_first = source_.own_stream != nullptr && !object.head.length_known();
  BodyReader reader(worker_, context_, object, answer.bytes, std::move(source_.own_stream));
  source_.hold.reset();
  if (source_.missing_chunk) {
    const Status secured = co_await reader.Secure(*source_.missing_chunk);
    if (!secured.ok()) co_return co_await Fail(secured);
  }
  Result<std::string_view> piece = std::string_view();
  if (!head_first) piece = co_await reader.Next();
  if (!piece.ok()) co_return co_await Fail(piece.status());
  if (reader.needed_origin() && label_.requests == &Counters::hits) {
    label_ = {"varve; fwd=partial", &Counters::partial_hits};
  }

  CountRequest();
  const Reply reply(context_, object.head, answer, worker_.shared.NowMs(), label_.cache_status);
  if (piece->size() == answer.bytes.size()) {
    CountBytes(piece->size());
    co_await exchange_.Respond(reply.head(), *piece);
  } else {
    exchange_.Start(reply.head(), StatedLength(answer.bytes));
    co_await Stream(reader, *piece);
  }
  co_return Next::kDone;
}

io::Task<> Delivery::Stream(BodyReader& reader, std::string_view piece) {
  do {
    CountBytes(piece.size());
    const bool sent = co_await exchange_.Write(piece);
    if (!sent) co_return;
    const Result<std::string_view> next = co_await reader.Next();
    if (!next.ok()) {
      counters_.aborted_responses.Add();
      exchange_.Abort();
      co_return;
    }
    piece = *next;
  } while (!piece.empty());
  co_await exchange_.Finish();
}

io::Task<Next> Delivery::Fail(Status failure) {
  if (IsChange(failure)) co_return Next::kLookAgain;
  if (IsRefusal(failure)) co_return Next::kPass;  // The client is to see the origin's own error.
  if (label_.requests == &Counters::hits) label_ = {"varve; fwd=partial", &Counters::partial_hits};
  CountRequest();
  co_await RespondWithOriginFailure(context_, failure, label_.cache_status);
  co_return Next::kDone;
}

void Delivery::CountRequest() { (counters_.*label_.requests).Add(); }

void Delivery::CountBytes(uint64_t bytes) {
  (label_.requests == &Counters::hits ? counters_.hit_bytes : counters_.miss_bytes).Add(bytes);
}

}  // namespace varve::cache
