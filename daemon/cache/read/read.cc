#include "daemon/cache/read/read.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "daemon/cache/read/body_reader.h"
#include "daemon/cache/read/delivery.h"
#include "daemon/cache/read/guesser.h"
#include "daemon/cache/read/layout.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/read_plan.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {
namespace {

// A lookup is repeated when the object changes under it. One that never holds still is passed on.
constexpr int kMaxLookups = 5;
constexpr size_t kMaxSpareLookups = 128;
// A suffix cannot be placed before the length is known. This much makes a small object one read.
constexpr uint64_t kBlindReadBytes = 16 * kKiB;

// Keeps what a pipelined request fetched ahead of its turn from following a newer version to the
// client. False if it is outdated already. A body must be read meanwhile, so the exchange makes
// the last check of an answer that has one.
io::Task<bool> HoldEarlyAnswer(http::Exchange& exchange, WritePermit permit,
                               const FetchResult& result) {
  const bool is_shared = result.kind == FetchResult::Kind::kShared;
  if (!is_shared && result.kind != FetchResult::Kind::kPrivate) co_return true;
  http::EarlyAnswer answer{.can_resume = result.body.fill && result.object.meta.ranged};
  answer.is_latest = [permit, is_shared, key = result.object.record_key,
                      version = result.object.meta.version] {
    return is_shared ? permit.fence->IsLatestVersion(permit.token, key, version)
                     : !permit.fence->IsSuperseded(permit.token, {});
  };
  bool is_wanted = true;
  if (!result.body.fill && !result.body.own_stream) is_wanted = co_await exchange.AwaitTurn();
  if (!is_wanted || !answer.is_latest()) co_return false;
  exchange.DescribeEarlyAnswer(answer);
  co_return true;
}

// One GET or HEAD.
class Read {
 public:
  Read(const ReadServices& services, const RequestContext& context, LookupResult& stored)
      : services_(services),
        store_(services.store),
        context_(context),
        request_(ReadCacheRequest(context.exchange().request(), context.traits)),
        stored_(stored),
        freshness_(store_.FreshnessOf(stored.key)),
        may_join_(MayJoinFetch(request_)) {}

  io::Task<> Lookup() {
    is_early_ = context_.exchange().is_early();
    const GetOptions options{LikelyBytes(),
                             /*count_hit=*/!is_early_ && !services_.guesser.IsUnread(stored_.key)};
    return store_.Lookup(context_.variant, context_.headers(), options, stored_);
  }
  // Acts on what Lookup has found.
  io::Task<Next> Try();
  const http::CacheStatus& pass_status() const { return pass_status_; }

 private:
  BodyRange LikelyBytes() const;
  // False if the request cannot be answered from what is stored of the body.
  bool HasNeededChunks(const ObjectMeta& meta) const;
  io::Task<Next> LookAgainInTurn();
  io::Task<Next> ServeStored(const http::CacheStatus& status, int64_t now_ms);
  io::Task<Next> Pass(http::CacheStatus status);
  io::Task<Next> RespondNotCached(http::CacheStatus status);
  FetchJob MakeJob(bool revalidate) const;
  FetchJob MakeJob(const FirstGuess& guess) const;
  // Whether the result of a GET that stood in for this HEAD is what the HEAD would have got.
  bool AnswersHead(const FetchResult& result) const;
  void RevalidateInBackground();
  io::Task<Next> FetchAndServe(ReadPlan plan);
  // Whether the result of a fetch that another request led can answer this one. It clears
  // may_join_ if the result of another such fetch could not either.
  bool CanShare(const FetchResult& result, bool revalidates);
  bool MayHideOutage(const FetchResult& result, bool revalidates) const;

  const ReadServices& services_;
  ObjectStore& store_;
  const RequestContext& context_;
  CacheRequest request_;
  LookupResult& stored_;
  const Freshness freshness_;
  bool may_join_;
  bool is_early_ = false;      // The lookup came before the turn of this pipelined request.
  bool may_guess_ = true;      // Its fetch may carry a guess. Only its first does.
  bool lacks_chunks_ = false;  // The store lacks some of the bytes that this request needs.
  http::CacheStatus pass_status_ = kBypassStatus;
};

// What to read of a one-record body together with its meta.
BodyRange Read::LikelyBytes() const {
  if (request_.head_only) return {0, 0};
  if (request_.range && request_.range->suffix_bytes) return {0, kBlindReadBytes};
  const Span span = request_.range ? request_.range->span : Span{};
  const bool short_of_memory = services_.sending.used_bytes() > store_.limits().sending_bytes;
  return {span.begin, short_of_memory ? std::min(span.size(), kSliceBytes) : span.size()};
}

bool Read::HasNeededChunks(const ObjectMeta& meta) const {
  const bool is_chunked = meta.kind == ObjectMeta::Kind::kChunked;
  if (const auto parts = SelectParts(meta, request_, context_.headers())) {
    uint64_t left_bytes = meta.body_bytes;
    // Ranges that overlap could ask for the object a thousand times. The origin decides on those.
    return std::ranges::all_of(*parts, [&](Span part) {
      return std::exchange(left_bytes, left_bytes - part.size()) >= part.size() &&
             (!is_chunked || HasBytes(store_, stored_.object, part));
    });
  }
  return !is_chunked || request_.head_only ||
         HasBytes(store_, stored_.object, Decide(meta, request_, context_.headers()).bytes);
}

io::Task<Next> Read::Try() {
  StoredState state{.meta = stored_.meta(),
                    .varies = !stored_.vary.empty(),
                    .key_fits = stored_.object.record_key.size() <= kMaxRecordKeyBytes};
  if (const ObjectMeta* meta = state.meta) {
    state.lacks_chunks = !HasNeededChunks(*meta);
    // A fetch that began earlier may bring the very version that this request does not expect.
    const bool is_unexpected = ExpectsOtherVersion(*meta, request_, context_.headers());
    may_join_ = may_join_ && !is_unexpected && !stored_.unlisted;
    state.doubted = stored_.unlisted || (!request_.control.only_if_cached &&
                                         (is_unexpected || LacksChecksum(request_, *meta)));
  }
  lacks_chunks_ = state.lacks_chunks;
  const ReadPlan plan = PlanRead(request_, state, freshness_, stored_.found_ms);
  if (is_early_ && plan.action != ReadPlan::Action::kFetch &&
      plan.action != ReadPlan::Action::kRevalidate) {
    return LookAgainInTurn();
  }
  switch (plan.action) {
    case ReadPlan::Action::kServeAndRevalidate:
      RevalidateInBackground();
      [[fallthrough]];
    case ReadPlan::Action::kServe:
      return ServeStored(plan.status, stored_.found_ms);
    case ReadPlan::Action::kRevalidate:
    case ReadPlan::Action::kFetch:
      return FetchAndServe(plan);
    case ReadPlan::Action::kNotCached:
      return RespondNotCached(plan.status);
    case ReadPlan::Action::kPass:
      break;
  }
  return Pass(plan.status);
}

io::Task<Next> Read::LookAgainInTurn() {
  stored_.Release();
  const bool is_wanted = co_await context_.exchange().AwaitTurn();
  co_return is_wanted ? Next::kLookAgain : Next::kDone;
}

io::Task<Next> Read::ServeStored(const http::CacheStatus& status, int64_t now_ms) {
  if (status.detail != http::CacheStatus::Detail::kNone) services_.counters.stale_served.Add();
  return Deliver({services_, context_, request_, stored_.key, stored_.object, status, now_ms});
}

io::Task<Next> Read::Pass(http::CacheStatus status) {
  pass_status_ = status;
  co_return Next::kPass;
}

io::Task<Next> Read::RespondNotCached(http::CacheStatus status) {
  services_.counters.CountRequest(status);
  const Error error{504, "the object is not cached", status};
  co_await context_.RespondWithError(error);
  co_return Next::kDone;
}

FetchJob Read::MakeJob(bool revalidate) const {
  return {.origin = context_.upstream().origin,
          .request = context_.OriginRequest(),
          .stored = stored_,
          .revalidate = revalidate,
          .variant = std::string(context_.variant),
          .client = request_,
          .client_headers = http::Headers(context_.headers())};
}

FetchJob Read::MakeJob(const FirstGuess& guess) const {
  FetchJob job = MakeJob(/*revalidate=*/false);
  if (!request_.head_only) {
    job.wider_range = guess.range;
    return job;
  }
  job.stands_for_head = true;
  job.client.head_only = false;
  job.client.range = guess.range;
  // A whole body is asked for with no range, so that it comes with its checksum.
  job.client.wants_checksum = request_.traits.s3 && !guess.range;
  if (job.client.wants_checksum) job.request.headers.Set("x-amz-checksum-mode", "ENABLED");
  return job;
}

bool Read::AnswersHead(const FetchResult& result) const {
  if (request_.traits.s3 && result.origin_status == 404) return true;
  return result.kind == FetchResult::Kind::kShared && result.object.meta.status == 200;
}

void Read::RevalidateInBackground() {
  services_.fetcher.RunInBackground(stored_, [this] {
    FetchJob job = MakeJob(/*revalidate=*/true);
    job.client.range.reset();
    job.client.head_only = stored_.object.meta.kind == ObjectMeta::Kind::kBodyless;
    return job;
  });
}

io::Task<Next> Read::FetchAndServe(ReadPlan plan) {
  context_.exchange().ExpectDelay();
  const bool write_may_be_pending = co_await store_.HasLostWriteOfEarlierRun(stored_.key);
  auto own = std::make_shared<SharedFetch>(store_.NewPermit(stored_.key));
  if (write_may_be_pending || own->permit().fence->is_being_written()) co_return Next::kPass;

  const bool revalidates = plan.action == ReadPlan::Action::kRevalidate;
  http::CacheStatus& status = plan.status;
  std::shared_ptr<SharedFetch> fetch = may_join_ ? services_.fetcher.JoinOrLead(stored_, own) : own;
  status.collapsed = fetch != std::exchange(own, nullptr);
  // The fill of the missing chunks may have ended since the lookup.
  if (!status.collapsed && !revalidates && lacks_chunks_ && HasNeededChunks(stored_.object.meta)) {
    fetch->Close();
    fetch->Resolve({FetchResult::Kind::kLookAgain});
    co_return Next::kLookAgain;
  }
  FetchResult result;
  std::optional<FirstGuess> guess;
  if (status.collapsed) {
    result = co_await fetch->Wait();
    if (!CanShare(result, revalidates)) co_return Next::kLookAgain;
    services_.counters.collapsed.Add();
  } else {
    const bool is_first_fetch = !revalidates && std::exchange(may_guess_, false);
    if (is_first_fetch) guess = services_.guesser.GuessWithFetch(request_, stored_);
    io::Task<FetchResult> run =
        services_.fetcher.Run(guess ? MakeJob(*guess) : MakeJob(revalidates), fetch);
    result = co_await run;
    if (is_first_fetch && request_.head_only)
      services_.guesser.NoteHead(request_, stored_.key, guess, result);
    if (guess && request_.head_only && !AnswersHead(result)) co_return Next::kLookAgain;
  }
  if (is_early_) {
    const bool may_send = co_await HoldEarlyAnswer(context_.exchange(), fetch->permit(), result);
    if (!may_send) co_return co_await LookAgainInTurn();
  }
  fetch.reset();

  if (result.kind == FetchResult::Kind::kLookAgain) co_return Next::kLookAgain;
  // Several ranges are served only from a body that is stored.
  const bool lacks_parts = request_.several_ranges && result.object.meta.status == 200 &&
                           (result.body.fill || result.body.own_stream);
  if (result.kind == FetchResult::Kind::kPass || lacks_parts) {
    pass_status_.reason = http::ForwardReason::kMiss;
    co_return Next::kPass;
  }
  if (revalidates) status.origin_status = result.origin_status == 206 ? 200 : result.origin_status;
  if (MayHideOutage(result, revalidates)) {
    result = {};
    status.detail = http::CacheStatus::Detail::kStaleIfError;
    co_return co_await ServeStored(status, store_.NowMs());
  }
  if (result.kind == FetchResult::Kind::kFailed) {
    services_.counters.CountRequest(status);
    co_await context_.RespondWithOriginFailure(result.failure, status);
    co_return Next::kDone;
  }
  stored_.Release();
  // A web origin that has ignored a range of an empty file, or of a response that it compresses, is
  // not to be contradicted.
  if (!request_.traits.s3 && result.origin_status == 200 && !result.object.meta.ranged &&
      (result.object.meta.body_bytes == 0 || IsCoded(result.object.meta.headers))) {
    request_.range.reset();
  }
  Delivery fetched{services_,     context_, request_,      stored_.key,
                   result.object, status,   store_.NowMs()};
  fetched.led_fetch = !status.collapsed && (result.body.fill || result.body.own_stream);
  if (guess && result.body.fill) fetched.guessed_from = result.coming.begin;
  fetched.incoming = std::move(result.body);
  io::Task<Next> delivery = Deliver(std::move(fetched));
  co_return co_await delivery;
}

bool Read::CanShare(const FetchResult& result, bool revalidates) {
  if (result.kind == FetchResult::Kind::kLookAgain) return false;
  if (result.kind == FetchResult::Kind::kShared) {
    const ObjectMeta& meta = result.object.meta;
    if ((meta.kind == ObjectMeta::Kind::kBodyless && !request_.head_only) ||
        result.selector != VarySelector(result.vary, context_.headers())) {
      return false;
    }
    // The answer may predate this request, so it counts for no more than a stored one.
    may_join_ = !NeedsOrigin(freshness_.Judge(meta, request_.control, store_.NowMs())) &&
                !ExpectsOtherVersion(meta, request_, context_.headers());
    // The next lookup decides whether it needs a checksum, or a range of a coded body.
    if (LacksChecksum(request_, meta) ||
        (request_.range && !request_.traits.s3 && !meta.ranged && IsCoded(meta.headers)))
      return false;
  } else {
    may_join_ = (result.kind == FetchResult::Kind::kFailed || MayHideOutage(result, revalidates)) &&
                result.failure.code() != Status::Code::kCancelled;
  }
  return may_join_;
}

bool Read::MayHideOutage(const FetchResult& result, bool revalidates) const {
  if (!result.is_outage() || !revalidates || lacks_chunks_ || stored_.unlisted) return false;
  const ObjectMeta& meta = stored_.object.meta;
  // A fresh object that was revalidated only for its checksum is better served without one.
  const bool is_fresh = !NeedsOrigin(freshness_.Judge(meta, request_.control, store_.NowMs()));
  return is_fresh ? !ExpectsOtherVersion(meta, request_, context_.headers())
                  : freshness_.MayHideError(meta, request_.control, store_.NowMs());
}

}  // namespace

io::Task<> Reader::Serve(const RequestContext& context) {
  if (spare_lookups_.empty()) spare_lookups_.push_back(std::make_unique<LookupResult>());
  std::unique_ptr<LookupResult> stored = std::move(spare_lookups_.back());
  spare_lookups_.pop_back();
  stored->key.Assign(context.upstream().id, context.key);

  Read read(services_, context, *stored);
  Next next = Next::kLookAgain;
  for (int lookup = 0; lookup < kMaxLookups && next == Next::kLookAgain; ++lookup) {
    co_await read.Lookup();
    next = co_await read.Try();
  }
  stored->Release();
  if (spare_lookups_.size() < kMaxSpareLookups) spare_lookups_.push_back(std::move(stored));
  if (next != Next::kDone) co_await forwarder_.Pass(context, read.pass_status());
}

}  // namespace varve::cache
