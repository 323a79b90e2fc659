#include "daemon/cache/fill/fetch.h"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "daemon/cache/fill/limit_retrying_origin.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/media.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {

io::Task<FetchResult> Fetcher::Fetch::Run() {
  FetchResult result = co_await Ask();
  const bool shared = result.kind == Kind::kShared;
  // An error, or an answer to credentials, says little of what the next client will get.
  if (shared || (result.kind == Kind::kPrivate && result.origin_status < 400 &&
                 result.origin_status != 304 && !job_.client.has_authorization)) {
    fetcher_.table_.SetHitForMiss(
        job_.stored.key,
        !shared || (result.origin_status < 400 &&
                    NeedsOrigin(freshness_.Judge(result.object.meta, {}, store_.NowMs()))));
  }
  if (result.body.fill == nullptr) shared_->Close();
  // A request may have joined after another was shown a newer version.
  const bool is_outdated =
      shared && !permit_.fence->IsLatestVersion(permit_.token, result.object.record_key,
                                                result.object.meta.version);
  shared_->Resolve(is_outdated ? FetchResult{Kind::kLookAgain} : result);
  result.body.own_stream = std::move(stream_);
  if (personal_fields_) result.object.SetHeaders(*personal_fields_);
  co_return result;
}

io::Task<FetchResult> Fetcher::Fetch::Ask() {
  // The lookup came before the permit, so a whole fetch or write may have passed between them.
  const bool unchanged = co_await store_.IsUnchanged(job_.stored);
  if (!unchanged) co_return FetchResult{Kind::kLookAgain};

  const ObjectMeta* validated = job_.revalidate ? job_.stored.meta() : nullptr;
  Attempt attempt = FirstAttempt(job_.client, job_.stored.meta(), job_.revalidate, store_.limits(),
                                 job_.wider_range);
  for (bool is_repeat = false;; is_repeat = true) {
    ApplyAttempt(attempt, validated, job_.client_headers, job_.request);
    Timing timing;
    origin::SendResult response = co_await Send(timing, is_repeat);
    if (!response.ok()) co_return FetchResult{Kind::kFailed, response.status()};
    const OriginAnswer answer = ReadAnswer(attempt, **response, timing);
    if (job_.stands_for_head && !answer.is_range) {
      // The origin may state a length to the HEAD itself.
      if (!answer.has_length && answer.status == 200) co_return FetchResult{Kind::kPass};
      job_.client.head_only = answer.extent.body_bytes > store_.limits().run_bytes;
    }
    const FetchPlan plan = PlanFetch(job_.client, attempt, answer, validated, store_.limits());
    switch (plan.action) {
      case FetchPlan::Action::kAskAgain:
        if (job_.stands_for_head) co_return FetchResult{Kind::kPass};
        attempt = plan.next;
        break;
      case FetchPlan::Action::kPass:
        co_return FetchResult{Kind::kPass};
      case FetchPlan::Action::kRelay:
        co_return co_await Relay(answer, std::move(*response));
      case FetchPlan::Action::kRefresh:
        co_return co_await Refresh(answer, job_.client.traits.s3 && answer.status != 304);
      case FetchPlan::Action::kRefreshByHead: {
        (*response)->Cancel();  // A body would hold its connection, which the HEAD may need.
        std::optional<FetchResult> refreshed = co_await RefreshByHead(answer);
        if (refreshed) co_return std::move(*refreshed);
        validated = nullptr;
        break;
      }
      case FetchPlan::Action::kReplace:
        co_return co_await Replace(attempt, answer, std::move(*response));
    }
  }
}

io::Task<origin::SendResult> Fetcher::Fetch::Send(Timing& timing, bool is_repeat) {
  LimitRetryingOrigin retrying(job_.origin, job_.stored.key.origin_bytes(), fetcher_.table_,
                               store_);
  retrying.set_repeat(is_repeat);
  origin::SendResult response = co_await retrying.Send(job_.request);
  timing = retrying.timing();
  co_return response;
}

io::Task<FetchResult> Fetcher::Fetch::Replace(const Attempt& attempt, const OriginAnswer& answer,
                                              std::unique_ptr<origin::Response> response) {
  FetchResult result{Kind::kPrivate, {}, answer.status, {}, VaryNames(answer.headers)};
  Object& object = result.object;
  std::string headers;
  ObjectMeta& meta = object.meta =
      DescribeAnswer(job_.client, attempt, answer, store_.limits(), headers);
  object.record_key = job_.stored.object.record_key;
  object.SetHeaders(headers);
  object.block_bytes = BlockBytesOfAnswer(attempt, answer, store_.limits());
  meta.version = NewVersion();
  meta.live = IsPlaylist(answer.headers.Find("Content-Type").value_or(""), job_.stored.key.path());
  meta.has_checksum = AskedForChecksum(answer);
  bool storable = freshness_.Assess(meta, answer.headers, job_.client, answer.timing) &&
                  meta.headers.size() <= kMaxStoredHeaderBytes &&
                  CodingFitsSelector(result.vary, job_.client_headers, answer.headers);
  if (storable && HasSuspectTotal(job_.client, attempt, answer))
    storable = co_await ConfirmLength(meta.body_bytes);
  if (KeepsStored(answer.status, storable)) {
    storable = false;
  } else {
    const bool may_store = co_await EndOlderCopies(answer, result);
    storable = storable && may_store;
  }
  if (storable) {
    WithholdCookies(object);
    result.selector = VarySelector(result.vary, job_.client_headers);
    storable = co_await store_.Place(permit_, job_.stored, result.vary, result.selector,
                                     job_.client.traits.s3, object);
  }
  if (!storable) fetcher_.counters_.uncacheable.Add();

  if (meta.kind != ObjectMeta::Kind::kBodyless) {
    stream_ = std::make_shared<OriginStream>(job_.origin, std::move(job_.request), object,
                                             fetcher_.counters_);
    stream_->Adopt(std::move(response), answer.extent.span);
    storable = storable && BeginFill(result, answer);
  } else if (storable) {
    store_.PutMeta(permit_, object.record_key, meta);
  }
  if (storable) result.kind = Kind::kShared;
  co_return result;
}

io::Task<FetchResult> Fetcher::Fetch::Relay(const OriginAnswer& answer,
                                            std::unique_ptr<origin::Response> response) {
  OriginAnswer whole{answer.status, answer.headers, answer.timing};
  whole.extent = ExtentOf(*response, /*is_range=*/false).value_or(ContentRange());
  FetchResult result{Kind::kPrivate, {}, answer.status};
  std::string headers;
  ObjectMeta& meta = result.object.meta =
      DescribeAnswer(job_.client, {}, whole, store_.limits(), headers);
  result.object.SetHeaders(headers);
  if (answer.status == 304) meta.body_bytes = whole.extent.span.end = 0;
  meta.born_ms = answer.timing.answered_ms;
  if (std::optional<Sighting> sighting = SightingIn(answer)) {
    sighting->body_bytes = kUnknownLength;
    co_await fetcher_.observer_.Observe(permit_, *sighting);
  }
  fetcher_.counters_.uncacheable.Add();
  stream_ = std::make_shared<OriginStream>(job_.origin, std::move(job_.request), result.object,
                                           fetcher_.counters_);
  stream_->Adopt(std::move(response), whole.extent.span);
  co_return result;
}

io::Task<bool> Fetcher::Fetch::ConfirmLength(uint64_t body_bytes) {
  const Attempt beyond{.range = Range{.span = {body_bytes, body_bytes + 1}}};
  origin::Request request = job_.request;
  request.connection_use = origin::ConnectionUse::kFree;
  ApplyAttempt(beyond, nullptr, {}, request);
  const origin::SendResult response = co_await job_.origin.Send(request);
  co_return response.ok() && (*response)->status == 416;
}

io::Task<bool> Fetcher::Fetch::EndOlderCopies(const OriginAnswer& answer,
                                              const FetchResult& result) {
  LookupResult& stored = job_.stored;
  const ObjectMeta& meta = result.object.meta;
  const bool has_variant = !job_.variant.empty();
  const Obsolete obsolete =
      FindObsolete(stored.meta(), meta, answer, result.vary != stored.vary, has_variant);
  const std::optional<Sighting> sighting = SightingIn(answer);
  bool ended = false;
  if (sighting) ended = co_await fetcher_.observer_.Observe(permit_, *sighting);
  co_await store_.SetLatestVersion(permit_, stored, meta.version, obsolete);
  // The marker that led to this record may be gone, so its place is looked up anew.
  if (ended && (has_variant || !stored.vary.empty())) {
    const GetOptions peek{.range = {0, 0}, .count_hit = false};
    co_await store_.Lookup(job_.variant, job_.client_headers, peek, stored);
    const Obsolete replaced{.record = true};
    co_await store_.SetLatestVersion(permit_, stored, meta.version, replaced);
  }
  const std::optional<std::string> tag =
      sighting && has_variant && sighting->Scope().empty() ? sighting->Tag() : std::nullopt;
  if (!tag) co_return true;
  co_return co_await store_.TagFamily(permit_, *tag);
}

std::optional<Sighting> Fetcher::Fetch::SightingIn(const OriginAnswer& answer) const {
  return SightingOf(job_.stored.key.path(), job_.variant, job_.client.traits, job_.client_headers,
                    answer.status, answer.headers, answer.extent.body_bytes);
}

void Fetcher::Fetch::WithholdCookies(Object& object) {
  if (!SetsCookies(object.meta.headers)) return;
  if (!personal_fields_) personal_fields_ = object.meta.headers;
  object.SetHeaders(FieldsWithoutCookies(object.meta.headers));
}

bool Fetcher::Fetch::KeepsStored(int status, bool storable) const {
  const ObjectMeta* stored = job_.stored.meta();
  return SaysNothingOfObject(status) &&
         (!storable || (stored && freshness_.MayHideError(*stored, {}, store_.NowMs())));
}

bool Fetcher::Fetch::BeginFill(FetchResult& result, const OriginAnswer& answer) {
  const Object& object = result.object;
  const ObjectMeta& meta = object.meta;
  const Span asked = {RoundUp(answer.asked.begin, object.part_bytes()), answer.asked.end};
  const Span chunks =
      meta.kind == ObjectMeta::Kind::kWhole ? Span{0, 1} : ChunksOf(asked, object.part_bytes());
  Download download{.fill = fetcher_.table_.FillOf(object, store_.limits(), permit_),
                    .fetch = shared_,
                    .end_chunk = chunks.end,
                    .time_to_head = std::chrono::milliseconds(
                        std::max<int64_t>(answer.timing.answered_ms - answer.timing.asked_ms, 0)),
                    .stands_by = meta.ranged && object.block_bytes == 0 && !asked.empty() &&
                                 asked.size() > store_.limits().single_request_bytes};
  if (download.stands_by && !job_.client.traits.s3) {
    download.origin = &fetcher_.RecordOf(job_.stored.key);
    download.stands_by = download.origin->TakesParallelRanges(store_.NowMs());
  }
  if (!job_.client.traits.s3 && job_.client.range && !answer.is_range &&
      meta.kind == ObjectMeta::Kind::kChunked) {
    download.origin = &fetcher_.RecordOf(job_.stored.key);
    download.outlasts_client = true;
  }
  if (!chunks.empty()) download.run = download.fill->BeginStream(chunks, download.stands_by);
  if (download.run.chunks.empty()) {
    fetcher_.counters_.unbuffered_reads.Add();
    return false;
  }
  result.coming = meta.kind == ObjectMeta::Kind::kWhole ? Span{0, meta.body_bytes} : asked;
  result.body = {download.fill, std::make_shared<Fill::Cursor>(download.fill, chunks)};
  if (meta.kind == ObjectMeta::Kind::kChunked && meta.length_known()) {
    store_.PutMeta(permit_, object.record_key, meta);
  }
  shared_->set_version(meta.version);
  fetcher_.table_.Publish(object.record_key, shared_);
  download.source = std::move(stream_);
  fetcher_.Start(std::move(download));
  return true;
}

}  // namespace varve::cache
