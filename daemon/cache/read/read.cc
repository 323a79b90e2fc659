#include "daemon/cache/read/read.h"

#include <utility>

#include "daemon/cache/objects/lost_write.h"
#include "daemon/cache/read/reply.h"
#include "daemon/cache/rules/vary.h"
#include "daemon/cache/write/forward.h"

namespace varve::cache {
namespace {

// A lookup is repeated when the object changes under it. One that never holds still is passed on.
constexpr int kMaxLookups = 5;

io::Task<> FetchInBackground(Worker& worker, Fetch::Job job, http::Headers client_headers) {
  job.client_headers = client_headers;
  Fetch fetch(worker, std::move(job));
  co_await fetch.Run();
}

}  // namespace

Read::Read(Worker& worker, const RequestContext& context, const CacheRequest& request)
    : worker_(worker),
      shared_(worker.shared),
      context_(context),
      request_(request),
      freshness_(shared_.FreshnessOf(context.key)),
      alone_(request.has_authorization || request.control.no_cache ||
             request.control.max_age == 0U) {}

io::Task<> Read::Serve(Worker& worker, const RequestContext& context, const CacheRequest& request,
                       FirstLook look) {
  Read read(worker, context, request);
  // The family key and the selector come on top of these.
  const bool too_long = context.key.size() + context.variant.size() + 32 > kMaxRecordKeyBytes;
  Next next = too_long ? Next::kPass : Next::kLookAgain;
  for (int lookup = 0; lookup < kMaxLookups && next == Next::kLookAgain; ++lookup) {
    next = co_await read.Try(std::move(look));
    look = {};
  }
  read.found_ = {};
  if (next != Next::kDone) co_await Pass(worker, context, read.pass_status_);
}

io::Task<Next> Read::Try(FirstLook look) {
  using Verdict = Freshness::Verdict;
  found_ = co_await Lookup(shared_, context_, request_, std::move(look));
  const bool forbidden =
      found_.object && request_.has_authorization && !found_.object->head.for_authorized;
  Inspect();
  const Verdict verdict =
      usable_ && !forbidden
          ? freshness_.Judge(found_.object->head, request_.control, shared_.NowMs())
          : Verdict::kStale;
  const bool needs_origin = NeedsOrigin(verdict);
  if (request_.control.only_if_cached && (needs_origin || missing_chunk_)) {
    shared_.counters.misses.Add();
    const Error error{504, "the object is not cached", "varve; detail=only-if-cached"};
    co_await context_.RespondWithError(error);
    co_return Next::kDone;
  }
  if (!needs_origin) {
    Label label{std::string(kHitStatus), &Counters::hits};
    if (verdict != Verdict::kFresh) {
      label.cache_status += "; detail=stale";
      shared_.counters.stale_served.Add();
    }
    if (verdict == Verdict::kStaleWhileRefresh) RefreshInBackground();
    co_return co_await SendStored(std::move(label));
  }
  if (forbidden || request_.control.no_store) {
    pass_status_ = "varve; fwd=request";
    co_return Next::kPass;
  }
  if (found_.record_key.size() > kMaxRecordKeyBytes) co_return Next::kPass;
  co_return co_await AskOrigin(verdict == Verdict::kRefused);
}

void Read::Inspect() {
  usable_ = found_.object.has_value();
  missing_chunk_.reset();
  if (!usable_ || request_.head_only) return;
  const Object& object = *found_.object;
  if (object.head.kind == ObjectMeta::Kind::kChunked) {
    const Answer answer = Decide(object.head, request_, context_.exchange().request().headers);
    missing_chunk_ = FirstMissingChunk(shared_.engine, object, answer.bytes);
  }
  usable_ =
      object.head.kind != ObjectMeta::Kind::kBodyless && (!missing_chunk_ || object.head.ranged);
}

io::Task<Next> Read::SendStored(Label label) {
  Delivery delivery(worker_, context_, request_, {std::move(*found_.object), missing_chunk_},
                    std::move(label));
  co_return co_await delivery.Run();
}

void Read::RefreshInBackground() {
  std::shared_ptr<KeyState> state = shared_.table.Acquire(context_.key);
  auto joiners = std::make_shared<SharedFetch>();
  if (state->JoinOrLead(found_.record_key, joiners) != joiners) return;
  Fetch::Job job = MakeJob(std::move(state), std::move(joiners));
  job.client.range.reset();
  job.client.head_only = found_.object->head.kind == ObjectMeta::Kind::kBodyless;
  worker_.background.Spawn(FetchInBackground(worker_, std::move(job),
                                             http::Headers(context_.exchange().request().headers)));
}

io::Task<Next> Read::AskOrigin(bool refused) {
  const bool unsettled = co_await HasLostWriteOfEarlierRun(shared_, context_.key);
  if (unsettled) co_return Next::kPass;
  std::shared_ptr<KeyState> state = shared_.table.Acquire(context_.key);
  if (state->is_being_written()) co_return Next::kPass;
  Label label = ForwardLabel(refused);
  auto joiners = std::make_shared<SharedFetch>();
  if (!alone_ && !shared_.unshared.Has(context_.key)) {
    const std::shared_ptr<SharedFetch> leader = state->JoinOrLead(found_.record_key, joiners);
    if (leader != joiners) co_return co_await Join(*leader, std::move(label));
  }
  std::optional<Fetch> fetch(std::in_place, worker_, MakeJob(std::move(state), std::move(joiners)));
  Outcome outcome = co_await fetch->Run();
  std::unique_ptr<OriginStream> stream = fetch->TakeStream();
  fetch.reset();
  co_return co_await Conclude(std::move(outcome), std::move(stream), std::move(label));
}

io::Task<Next> Read::Join(SharedFetch& fetch, Label label) {
  Outcome outcome = co_await fetch.Wait();
  if (outcome.kind == Outcome::Kind::kShared) {
    const ObjectMeta& head = outcome.object.head;
    if ((head.kind == ObjectMeta::Kind::kBodyless && !request_.head_only) ||
        outcome.selector != VarySelector(outcome.vary, context_.exchange().request().headers)) {
      co_return Next::kLookAgain;
    }
    // The answer may predate this request, so it counts for no more than a stored one.
    alone_ = NeedsOrigin(freshness_.Judge(head, request_.control, shared_.NowMs()));
  } else if (outcome.kind == Outcome::Kind::kLookAgain) {
    co_return Next::kLookAgain;
  } else {
    alone_ = outcome.kind != Outcome::Kind::kFailed && !MayHide(outcome);
    alone_ |= outcome.failure.code() == Status::Code::kCancelled;  // Its worker is stopping.
  }
  if (alone_) co_return Next::kLookAgain;
  shared_.counters.collapsed.Add();
  label.cache_status += "; collapsed";
  co_return co_await Conclude(std::move(outcome), nullptr, std::move(label));
}

io::Task<Next> Read::Conclude(Outcome outcome, std::unique_ptr<OriginStream> stream, Label label) {
  if (outcome.kind == Outcome::Kind::kLookAgain) co_return Next::kLookAgain;
  if (outcome.kind == Outcome::Kind::kPass) {
    pass_status_ = "varve; fwd=miss";
    co_return Next::kPass;
  }
  if (usable_ && outcome.origin_status != 0) {
    const int status = outcome.origin_status == 206 ? 200 : outcome.origin_status;
    label.cache_status += "; fwd-status=" + std::to_string(status);
  }
  if (MayHide(outcome)) {
    stream.reset();
    shared_.counters.stale_served.Add();
    label.cache_status += "; detail=stale-if-error";
    co_return co_await SendStored(std::move(label));
  }
  if (outcome.kind == Outcome::Kind::kFailed) {
    (shared_.counters.*label.requests).Add();
    co_await RespondWithOriginFailure(context_, outcome.failure, label.cache_status);
    co_return Next::kDone;
  }
  found_.object.reset();
  Delivery delivery(worker_, context_, request_,
                    {std::move(outcome.object), {}, std::move(outcome.hold), std::move(stream)},
                    std::move(label));
  co_return co_await delivery.Run();
}

Fetch::Job Read::MakeJob(std::shared_ptr<KeyState> state,
                         std::shared_ptr<SharedFetch> joiners) const {
  return {.key = std::string(context_.key),
          .has_route_variant = !context_.variant.empty(),
          .found = found_,
          .revalidate = usable_,
          .client = request_,
          .request = context_.OriginRequest(),
          .client_headers = context_.exchange().request().headers,
          .state = std::move(state),
          .joiners = std::move(joiners)};
}

Label Read::ForwardLabel(bool refused) const {
  if (usable_)
    return {refused ? "varve; fwd=request" : "varve; fwd=stale", &Counters::revalidations};
  if (missing_chunk_) return {"varve; fwd=partial", &Counters::partial_hits};
  return {found_.vary.empty() ? "varve; fwd=uri-miss" : "varve; fwd=vary-miss", &Counters::misses};
}

bool Read::MayHide(const Outcome& outcome) const {
  return outcome.is_outage() && usable_ && !missing_chunk_ &&
         freshness_.MayHideError(found_.object->head, request_.control, shared_.NowMs());
}

}  // namespace varve::cache
