#include "daemon/cache/fill/fetch.h"

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {

class Fetcher::Fetch {
 public:
  Fetch(Fetcher& fetcher, FetchJob& job, const std::shared_ptr<SharedFetch>& shared)
      : fetcher_(fetcher),
        store_(fetcher.store_),
        job_(job),
        shared_(shared),
        permit_(shared->permit()),
        freshness_(store_.FreshnessOf(job.stored.key)) {}

  io::Task<FetchResult> Run();

 private:
  using Kind = FetchResult::Kind;

  io::Task<FetchResult> Ask();
  io::Task<FetchResult> Refresh(const OriginAnswer& answer);
  io::Task<FetchResult> Replace(const OriginAnswer& answer,
                                std::unique_ptr<origin::Response> response);
  // Takes cookies that are for the leading client alone out of what is stored and shared.
  void WithholdCookies(Object& object, const OriginAnswer& answer);
  // Whether the answer must leave what is stored as it is.
  bool KeepsStored(int status, bool storable) const;
  bool BeginFill(FetchResult& result, Span asked);

  Fetcher& fetcher_;
  ObjectStore& store_;
  FetchJob& job_;
  const std::shared_ptr<SharedFetch>& shared_;
  const WritePermit& permit_;
  const Freshness freshness_;
  std::shared_ptr<OriginStream> stream_;  // The body, until a fill takes it over.
  // What the leading client is sent in place of the fields that are stored and shared.
  std::optional<std::string> personal_fields_;
};

io::Task<FetchResult> Fetcher::Fetch::Run() {
  FetchResult result = co_await Ask();
  const bool shared = result.kind == Kind::kShared;
  if (shared || (result.kind == Kind::kPrivate && result.origin_status < 500)) {
    fetcher_.table_.SetHitForMiss(
        job_.stored.key,
        !shared || NeedsOrigin(freshness_.Judge(result.object.meta, {}, store_.NowMs())));
  }
  if (result.body.fill == nullptr) shared_->Close();
  shared_->Resolve(result);
  result.body.own_stream = std::move(stream_);
  if (personal_fields_) result.object.SetHeaders(*personal_fields_);
  co_return result;
}

io::Task<FetchResult> Fetcher::Fetch::Ask() {
  // The lookup came before the permit, so a whole fetch or write may have passed between them.
  const bool unchanged = co_await store_.IsUnchanged(job_.stored);
  if (!unchanged) co_return FetchResult{Kind::kLookAgain};

  const ObjectMeta* validated = job_.revalidate ? job_.stored.meta() : nullptr;
  Attempt attempt = FirstAttempt(job_.client, job_.stored.meta(), store_.limits());
  for (;;) {
    ApplyAttempt(attempt, validated, job_.request);
    const int64_t asked_ms = store_.NowMs();
    origin::SendResult response = co_await job_.origin.Send(job_.request);
    if (!response.ok()) co_return FetchResult{Kind::kFailed, response.status()};
    const OriginAnswer answer = ReadAnswer(attempt, **response, {asked_ms, store_.NowMs()});
    const FetchPlan plan = PlanFetch(job_.client, attempt, answer, validated, store_.limits());
    switch (plan.action) {
      case FetchPlan::Action::kAskAgain:
        attempt = plan.next;
        break;
      case FetchPlan::Action::kPass:
        co_return FetchResult{Kind::kPass};
      case FetchPlan::Action::kRefresh:
        co_return co_await Refresh(answer);
      case FetchPlan::Action::kReplace:
        co_return co_await Replace(answer, std::move(*response));
    }
  }
}

io::Task<FetchResult> Fetcher::Fetch::Refresh(const OriginAnswer& answer) {
  const Object& old = job_.stored.object;
  const int64_t now_ms = answer.timing.answered_ms;
  FetchResult result{Kind::kShared, {}, answer.status, old, job_.stored.vary};
  result.selector = VarySelector(result.vary, job_.client_headers);
  ObjectMeta& meta = result.object.meta;
  std::string updated = UpdatedFields(old.meta.headers, answer.headers, now_ms);
  if (MayBePersonal(answer.headers, job_.client, now_ms)) {
    personal_fields_ = std::exchange(
        updated, UpdatedFields(old.meta.headers, FreshnessFields(answer.headers), now_ms));
  }
  result.object.SetHeaders(updated);
  WithholdCookies(result.object, answer);
  CacheRequest request = job_.client;
  request.has_cookie = false;  // The stored body owes nothing to this client's cookies.
  const bool storable = freshness_.Assess(meta, answer.headers, request, answer.timing) &&
                        meta.headers.size() <= kMaxStoredHeaderBytes &&
                        (!answer.headers.Has("Vary") || VaryNames(answer.headers) == result.vary);
  if (!storable) result.kind = Kind::kPrivate;
  fetcher_.counters_.not_modified.Add();

  // A refresh record is read only once the original has expired, so it cannot amend a fresh one.
  const bool unamendable =
      meta.kind == ObjectMeta::Kind::kWhole && freshness_.IsFresh(old.meta, now_ms) &&
      (!SameLastingFields(old.meta.headers, meta.headers) || !freshness_.IsFresh(meta, now_ms));
  const Obsolete obsolete{.record = !storable || unamendable};
  co_await store_.SetLatestVersion(permit_, job_.stored, meta.version, obsolete);
  if (!obsolete.record && (freshness_.IsEverUsable(meta) || freshness_.IsEverUsable(old.meta))) {
    store_.PutRefreshed(permit_, result.object);
  }
  co_return result;
}

io::Task<FetchResult> Fetcher::Fetch::Replace(const OriginAnswer& answer,
                                              std::unique_ptr<origin::Response> response) {
  const LookupResult& stored = job_.stored;
  FetchResult result{Kind::kPrivate, {}, answer.status, {}, VaryNames(answer.headers)};
  Object& object = result.object;
  std::string headers;
  ObjectMeta& meta = object.meta = DescribeAnswer(job_.client, answer, store_.limits(), headers);
  object.record_key = stored.object.record_key;
  object.SetHeaders(headers);
  meta.version = NewVersion();
  bool storable = freshness_.Assess(meta, answer.headers, job_.client, answer.timing) &&
                  meta.headers.size() <= kMaxStoredHeaderBytes;
  if (KeepsStored(answer.status, storable)) {
    storable = false;
  } else {
    const Obsolete obsolete =
        FindObsolete(stored.meta(), meta, answer, result.vary != stored.vary, job_.has_variant);
    co_await store_.SetLatestVersion(permit_, stored, meta.version, obsolete);
  }
  if (storable) {
    WithholdCookies(object, answer);
    result.selector = VarySelector(result.vary, job_.client_headers);
    storable = co_await store_.Place(permit_, stored, result.vary, result.selector, object);
  }
  if (!storable) fetcher_.counters_.uncacheable.Add();

  if (meta.kind != ObjectMeta::Kind::kBodyless) {
    stream_ = std::make_shared<OriginStream>(job_.origin, std::move(job_.request), object,
                                             fetcher_.counters_);
    stream_->Adopt(std::move(response), answer.extent.span);
    storable = storable && BeginFill(result, answer.asked);
  } else if (storable) {
    store_.PutMeta(permit_, object.record_key, meta);
  }
  if (storable) result.kind = Kind::kShared;
  co_return result;
}

void Fetcher::Fetch::WithholdCookies(Object& object, const OriginAnswer& answer) {
  if (!SetsCookies(answer.headers) ||
      MayShareCookies(answer.headers, job_.client, answer.timing.answered_ms)) {
    return;
  }
  if (!personal_fields_) personal_fields_ = object.meta.headers;
  object.SetHeaders(FieldsWithoutCookies(object.meta.headers));
}

bool Fetcher::Fetch::KeepsStored(int status, bool storable) const {
  const ObjectMeta* stored = job_.stored.meta();
  return SaysNothingOfObject(status) &&
         (!storable || (stored && freshness_.MayHideError(*stored, {}, store_.NowMs())));
}

bool Fetcher::Fetch::BeginFill(FetchResult& result, Span asked) {
  const Object& object = result.object;
  const ObjectMeta& meta = object.meta;
  Span chunks = ChunksOf({RoundUp(asked.begin, meta.chunk_bytes), asked.end}, meta.chunk_bytes);
  if (meta.kind == ObjectMeta::Kind::kWhole) chunks = {0, 1};
  const std::shared_ptr<Fill> fill = fetcher_.table_.FillOf(object, store_.limits(), permit_);
  if (meta.ranged) {
    chunks = fill->Reserve(chunks, /*needed=*/true);
  } else if (!chunks.empty() && !fill->ReserveStream(chunks)) {
    chunks = {0, 0};
  }
  if (chunks.empty()) {
    fetcher_.counters_.unbuffered_reads.Add();
    return false;
  }
  result.body = {fill, std::make_shared<Fill::Cursor>(fill, chunks)};
  if (meta.kind == ObjectMeta::Kind::kChunked && meta.length_known()) {
    store_.PutMeta(permit_, object.record_key, meta);
  }
  fetcher_.table_.Publish(object.record_key, shared_);
  fetcher_.Start({fill, chunks, std::move(stream_), shared_});
  return true;
}

std::shared_ptr<SharedFetch> Fetcher::JoinOrLead(const LookupResult& stored,
                                                 const std::shared_ptr<SharedFetch>& own) {
  return table_.IsHitForMiss(stored.key) ? own : table_.JoinOrLead(stored.object.record_key, own);
}

io::Task<FetchResult> Fetcher::Run(FetchJob job, std::shared_ptr<SharedFetch> shared) {
  Fetch fetch(*this, job, shared);
  co_return co_await fetch.Run();
}

void Fetcher::RunInBackground(FetchJob job) {
  const auto own = std::make_shared<SharedFetch>(store_.NewPermit(job.stored.key));
  if (table_.JoinOrLead(job.stored.object.record_key, own) != own) return;
  const auto discard = [](io::Task<FetchResult> fetch) -> io::Task<> { co_await fetch; };
  background_.Spawn(discard(Run(std::move(job), own)));
}

}  // namespace varve::cache
