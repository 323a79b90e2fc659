#include "daemon/cache/fill/fetch.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/fill/chunk_downloader.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {
namespace {

constexpr size_t kMaxStoredHeaderBytes = kMaxMetaBytes - 64;
constexpr uint64_t kMaxLeftoversToSeek = 16384;

// Chunks of an earlier version, which would make this one look more complete than it is.
std::vector<std::string> LeftoverChunks(const Engine& engine, const Object& object) {
  std::vector<std::string> keys;
  if (object.head.kind != ObjectMeta::Kind::kChunked || !object.head.length_known()) return keys;
  const Span chunks = ChunksOf({0, object.head.body_bytes}, object.head.chunk_bytes);
  for (uint64_t chunk = 0; chunk < std::min(chunks.end, kMaxLeftoversToSeek); ++chunk) {
    std::string key = Keys::Chunk(object.record_key, chunk);
    if (engine.Contains(key)) keys.push_back(std::move(key));
  }
  return keys;
}

}  // namespace

Fetch::Fetch(Worker& worker, Job job)
    : worker_(worker),
      shared_(worker.shared),
      job_(std::move(job)),
      freshness_(shared_.FreshnessOf(job_.key)),
      token_(job_.state->NewToken()) {}

io::Task<Outcome> Fetch::Run() {
  Outcome outcome = co_await Ask();
  const bool shared = outcome.kind == Outcome::Kind::kShared;
  if (shared || (outcome.kind == Outcome::Kind::kPrivate && outcome.origin_status < 500)) {
    shared_.unshared.Set(job_.key, !shared || NeedsOrigin(freshness_.Judge(outcome.object.head, {},
                                                                           shared_.NowMs())));
  }
  if (outcome.object.fill == nullptr) job_.state->Withdraw(*job_.joiners);
  job_.joiners->Resolve(outcome);
  if (personal_fields_) outcome.object.SetHeaders(*personal_fields_);
  co_return outcome;
}

io::Task<Outcome> Fetch::Ask() {
  const bool outdated = co_await IsLookupOutdated();
  if (outdated) co_return Outcome{Outcome::Kind::kLookAgain};

  const ObjectMeta* stored = job_.found.object ? &job_.found.object->head : nullptr;
  // Parts that cannot be joined to each other would push each other out for ever.
  const bool whole = stored != nullptr && stored->kind == ObjectMeta::Kind::kChunked &&
                     !stored->ranged && stored->body_bytes <= shared_.limits.whole_fetch_bytes;
  if (!job_.revalidate) stored = nullptr;
  Result<FirstResponse> first =
      co_await SendFirstRequest(worker_, job_.request, job_.client, stored, whole);
  if (!first.ok()) co_return Outcome{Outcome::Kind::kFailed, first.status()};
  if (first->response == nullptr) co_return Outcome{Outcome::Kind::kPass};
  if (Confirms(*first)) co_return co_await Refresh(*first);
  co_return co_await Replace(*first);
}

// The lookup came before the token, so a whole fetch or write may have passed between them.
io::Task<bool> Fetch::IsLookupOutdated() {
  const Found& found = job_.found;
  if (!shared_.engine.Contains(found.record_key)) co_return found.object.has_value();
  const GetOptions peek{.range = {0, 0}, .count_hit = false};
  const std::optional<Value> value = co_await shared_.engine.Get(found.record_key, peek);
  const std::optional<ObjectMeta> head = value ? DecodeMeta(value->meta) : std::nullopt;
  if (!head || !found.object) co_return head.has_value() != found.object.has_value();
  co_return head->version != found.object->head.version;
}

bool Fetch::Confirms(const FirstResponse& first) const {
  if (!job_.revalidate) return false;
  const origin::Response& response = *first.response;
  if (response.status == 304) return true;
  // An origin may ignore the condition, so its validator is compared here too.
  const ObjectMeta& stored = job_.found.object->head;
  const uint64_t length = first.extent.body_bytes;
  return stored.strong && (first.is_range || response.status == 200) &&
         (length == stored.body_bytes || length == kUnknownLength) &&
         SameValidator(stored.headers, response.headers);
}

io::Task<Outcome> Fetch::Refresh(const FirstResponse& first) {
  const Object& old = *job_.found.object;
  const http::HeaderView news = first.response->headers;
  const int64_t now_ms = first.timing.answered_ms;
  Outcome outcome{Outcome::Kind::kShared, {}, first.response->status, old, job_.found.vary};
  outcome.selector = VarySelector(outcome.vary, job_.client_headers);
  ObjectMeta& head = outcome.object.head;
  std::string updated = UpdatedFields(old.head.headers, news, now_ms);
  if (MayBePersonal(news, job_.client, now_ms)) {
    personal_fields_ =
        std::exchange(updated, UpdatedFields(old.head.headers, FreshnessFields(news), now_ms));
  }
  outcome.object.SetHeaders(updated);
  WithholdCookies(outcome.object, first);
  CacheRequest request = job_.client;
  request.has_cookie = false;  // The stored body owes nothing to this client's cookies.
  const bool storable = freshness_.Assess(head, news, request, first.timing) &&
                        head.headers.size() <= kMaxStoredHeaderBytes &&
                        (!news.Has("Vary") || VaryNames(news) == outcome.vary);
  if (!storable) outcome.kind = Outcome::Kind::kPrivate;
  shared_.counters.not_modified.Add();

  // A refresh record is read only once the original has expired, so it cannot amend a fresh one.
  const bool whole = head.kind == ObjectMeta::Kind::kWhole;
  const bool unamendable =
      whole && freshness_.IsFresh(old.head, now_ms) &&
      (!SameLastingFields(old.head.headers, head.headers) || !freshness_.IsFresh(head, now_ms));
  std::vector<std::string> obsolete;
  if (!storable || unamendable) obsolete.push_back(old.record_key);
  const bool keep =
      obsolete.empty() && (freshness_.IsEverUsable(head) || freshness_.IsEverUsable(old.head));
  co_await job_.state->Claim(token_, old.record_key, head.version, std::move(obsolete));
  if (keep) {
    job_.state->Put(token_, old.record_key, whole ? Keys::Refresh(old.record_key) : old.record_key,
                    EncodeMeta(head), "");
  }
  co_return outcome;
}

io::Task<Outcome> Fetch::Replace(FirstResponse& first) {
  const origin::Response& response = *first.response;
  Outcome outcome{
      Outcome::Kind::kPrivate, {}, response.status, Describe(first), VaryNames(response.headers)};
  ObjectMeta& head = outcome.object.head;
  bool storable = freshness_.Assess(head, response.headers, job_.client, first.timing) &&
                  head.headers.size() <= kMaxStoredHeaderBytes;
  if (KeepsStored(response.status, storable)) {
    storable = false;
  } else {
    std::vector<std::string> obsolete = Obsolete(outcome, response);
    co_await job_.state->Claim(token_, job_.found.record_key, head.version, std::move(obsolete));
  }
  if (storable) {
    WithholdCookies(outcome.object, first);
    storable = co_await Place(outcome);
  }
  if (!storable) shared_.counters.uncacheable.Add();

  if (head.kind != ObjectMeta::Kind::kBodyless) {
    stream_ = std::make_unique<OriginStream>(worker_, std::move(job_.request), outcome.object);
    stream_->Adopt(std::move(first.response), first.extent.span);
    storable = storable && BeginFill(outcome, first.asked);
  } else if (storable) {
    const std::string& key = outcome.object.record_key;
    job_.state->Put(token_, key, key, EncodeMeta(head), "");
  }
  if (storable) outcome.kind = Outcome::Kind::kShared;
  co_return outcome;
}

Object Fetch::Describe(const FirstResponse& first) const {
  const origin::Response& response = *first.response;
  const uint64_t length = first.extent.body_bytes;
  Extent extent = Extent::kUnranged;
  if (first.is_range) {
    extent = first.extent.span.size() == length ? Extent::kWholeRange : Extent::kPart;
  }
  Object object{.record_key = job_.found.record_key};
  object.SetHeaders(FieldsToStore(response.headers, extent, first.timing.answered_ms));
  ObjectMeta& head = object.head;
  head.kind =
      length <= shared_.limits.chunk_bytes ? ObjectMeta::Kind::kWhole : ObjectMeta::Kind::kChunked;
  if (job_.client.head_only) head.kind = ObjectMeta::Kind::kBodyless;
  head.status = first.is_range ? 200 : response.status;
  head.strong = head.status == 200 && HasStrongValidator(head.headers);
  head.ranged = head.strong && first.is_range && head.kind == ObjectMeta::Kind::kChunked;
  head.version = NewVersion();
  head.body_bytes = length;
  head.chunk_bytes = shared_.limits.chunk_bytes;
  return object;
}

void Fetch::WithholdCookies(Object& object, const FirstResponse& first) {
  const http::HeaderView response = first.response->headers;
  if (!SetsCookies(response) || MayShareCookies(response, job_.client, first.timing.answered_ms)) {
    return;
  }
  if (!personal_fields_) personal_fields_ = object.head.headers;
  object.SetHeaders(FieldsWithoutCookies(object.head.headers));
}

// Whether the answer tells of the origin's state or this client's, and nothing of the object.
bool Fetch::KeepsStored(int status, bool storable) const {
  if (status < 500 && status != 400 && status != 401 && status != 408 && status != 429)
    return false;
  const std::optional<Object>& stored = job_.found.object;
  return !storable ||
         (stored && freshness_.MayHideError(stored->head, CacheControl(), shared_.NowMs()));
}

std::vector<std::string> Fetch::Obsolete(const Outcome& outcome,
                                         const origin::Response& response) const {
  const Found& found = job_.found;
  const ObjectMeta* old = found.object ? &found.object->head : nullptr;
  const bool unchanged = old != nullptr && old->kind == ObjectMeta::Kind::kBodyless &&
                         old->strong && outcome.object.head.strong &&
                         SameValidator(old->headers, response.headers);
  const bool gone = old != nullptr && old->status != response.status &&
                    (response.status == 404 || response.status == 410);
  std::vector<std::string> keys;
  if (!unchanged) keys.push_back(found.record_key);
  if (gone || outcome.vary != found.vary) keys.push_back(found.primary_key);
  if (gone || (old != nullptr && !unchanged && !job_.has_route_variant)) {
    keys.push_back(shared_.keys.Family(job_.key));
  }
  if (gone) keys.push_back(shared_.keys.Object(job_.key));
  return keys;
}

// Gives the object its record key and clears the ground there. False if it can have none.
io::Task<bool> Fetch::Place(Outcome& outcome) {
  const Found& found = job_.found;
  std::string& key = outcome.object.record_key;
  outcome.selector = VarySelector(outcome.vary, job_.client_headers);
  if (outcome.vary != found.vary) key = found.primary_key;
  if (outcome.vary != found.vary && !outcome.vary.empty()) {
    const uint64_t marker = job_.state->PutMarker(token_, found.primary_key, outcome.vary);
    key = Keys::Variant(found.primary_key, marker, outcome.selector);
  }
  if (key.size() > kMaxRecordKeyBytes) co_return false;
  std::vector<std::string> leftovers = LeftoverChunks(shared_.engine, outcome.object);
  if (!leftovers.empty() || key != found.record_key) {
    co_await job_.state->Claim(token_, key, outcome.object.head.version, std::move(leftovers));
  }
  co_return true;
}

bool Fetch::BeginFill(Outcome& outcome, Span asked) {
  Object& object = outcome.object;
  const ObjectMeta& head = object.head;
  Span chunks = ChunksOf({RoundUp(asked.begin, head.chunk_bytes), asked.end}, head.chunk_bytes);
  if (head.kind == ObjectMeta::Kind::kWhole) chunks = {0, 1};
  auto fill = std::make_shared<Fill>(shared_, job_.state, token_, object);
  if (head.ranged) {
    chunks = fill->Reserve(chunks, /*needed=*/true);
  } else if (!chunks.empty() && !fill->ReserveStream(chunks)) {
    chunks = {0, 0};
  }
  if (chunks.empty()) {
    shared_.counters.unbuffered_reads.Add();
    return false;
  }
  object.fill = job_.state->ShareFill(head.version, fill);
  outcome.hold = std::make_shared<Fill::Cursor>(fill, chunks);
  if (head.kind == ObjectMeta::Kind::kChunked && head.length_known()) {
    job_.state->Put(token_, object.record_key, object.record_key, EncodeMeta(head), "");
  }
  job_.state->Reopen(token_, object.record_key, job_.joiners);
  ChunkDownloader::Start(worker_, std::move(fill), chunks, std::move(stream_), job_.joiners);
  return true;
}

}  // namespace varve::cache
