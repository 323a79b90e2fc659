#include "daemon/cache/upload/confirmation.h"

#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "daemon/cache/objects/object_writer.h"
#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/media.h"
#include "daemon/cache/rules/vary.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

// After this a read is better off asking the origin itself.
constexpr Duration kMostWaitOfReaders = std::chrono::seconds(1);

}  // namespace

Confirmation::Confirmation(Uploads& uploads, AcceptedUpload& upload, const bool& is_draining)
    : uploads_(uploads),
      store_(uploads.store),
      upload_(upload),
      permit_(upload.permit),
      key_(permit_.fence->key()),
      is_draining_(is_draining),
      readers_deadline_(io::Loop::Current().now() + kMostWaitOfReaders),
      readers_(std::make_shared<SharedFetch>(permit_)) {}

io::Task<> Confirmation::Run() {
  uploads_.fetches.JoinOrLead(key_.record(), readers_);
  io::Timer patience([this] { ReleaseReaders(); });
  patience.SetAt(readers_deadline_);
  bool may_store = co_await AskForHeaders();
  if (may_store) may_store = co_await TakePlace();
  patience.Cancel();
  if (may_store && upload_.body.staged.empty()) {
    co_await StoreFromMemory();
  } else if (may_store) {
    co_await StoreFromPieces();
  }
  ReleaseReaders();
}

io::Task<bool> Confirmation::AskForHeaders() {
  const bool write_may_be_pending = co_await store_.HasLostWriteOfEarlierRun(key_);
  if (write_may_be_pending) co_return false;
  origin::Request& request = upload_.head;
  request.connection_use = origin::ConnectionUse::kSpare;
  Timing timing{.asked_ms = store_.NowMs()};
  const origin::SendResult response = co_await upload_.origin.Send(request);
  timing.answered_ms = store_.NowMs();
  if (!response.ok() || !HeadConfirms(upload_.written, **response)) co_return false;

  // The answer is taken as that to a plain GET with the HEAD's credentials.
  const http::Request as_read{.headers = request.headers.view()};
  const CacheRequest reader = ReadCacheRequest(as_read, upload_.traits);
  const OriginAnswer answer = ReadAnswer(Attempt(), **response, timing);
  std::string headers;
  ObjectMeta& meta = object_.meta;
  meta = DescribeAnswer(reader, Attempt(), answer, store_.limits(), headers);
  object_.SetHeaders(headers);
  meta.version = upload_.body.version;
  meta.live = IsPlaylist(answer.headers.Find("Content-Type").value_or(""), key_.path());
  meta.has_checksum = reader.wants_checksum;
  vary_ = VaryNames(answer.headers);
  uploads_.objects_vary = !vary_.empty();
  const bool is_storable = store_.FreshnessOf(key_).Assess(meta, answer.headers, reader, timing) &&
                           meta.headers.size() <= kMaxStoredHeaderBytes &&
                           (vary_.empty() || upload_.body.chunks_in_place == 0);
  const std::optional<Sighting> sighting =
      SightingOf(key_.path(), "", upload_.traits, request.headers, answer.status, answer.headers,
                 meta.body_bytes);
  if (!is_storable || !sighting) co_return false;
  // The peers need not hear of it, since the end of the write has erased their copies.
  co_await store_.Observe(permit_, *sighting);
  co_return true;
}

io::Task<bool> Confirmation::TakePlace() {
  // A client may still be downloading the old version, whose chunks this one would replace.
  const bool needs_places =
      object_.meta.kind == ObjectMeta::Kind::kChunked && upload_.body.chunks_in_place == 0;
  if (needs_places && store_.readers().MayHaveReaders(key_.path())) co_return false;
  object_.record_key = key_.record();
  LookupResult nothing{.key = key_, .primary_key = key_.record()};
  nothing.object.record_key = key_.record();
  const Obsolete obsolete{.record = true};
  co_await store_.SetLatestVersion(permit_, nothing, object_.meta.version, obsolete);
  // Place would take the chunks that are there for those of an earlier version.
  if (upload_.body.chunks_in_place > 0) co_return IsLatest();
  const std::string selector = VarySelector(vary_, upload_.head.headers);
  const bool fits =
      co_await store_.Place(permit_, nothing, vary_, selector, upload_.traits.s3, object_);
  // Behind a Vary marker, readers look for a fetch under the variant's key.
  if (fits && readers_) uploads_.fetches.Publish(object_.record_key, readers_);
  co_return fits&& IsLatest();
}

io::Task<> Confirmation::StoreFromMemory() {
  ObjectWriter writer(store_, permit_, object_);
  co_await writer.Commit(permit_, upload_.body.chunks_in_place, upload_.body.last_chunk);
}

// The meta is stored when the copy ends, or when readers have waited enough. They fetch by range
// whatever is not there by then.
io::Task<> Confirmation::StoreFromPieces() {
  const ObjectMeta& meta = object_.meta;
  const Budget::Lease memory = uploads_.TryTakeMemory(2 * meta.chunk_bytes);
  if (!memory) co_return;
  std::string bytes;
  if (meta.kind == ObjectMeta::Kind::kWhole) {
    const Span all = {0, meta.body_bytes};
    const bool is_there = co_await ReadStaged(all, bytes);
    ObjectWriter writer(store_, permit_, object_);
    if (is_there) co_await writer.Commit(permit_, 0, bytes);
    co_return;
  }
  bool has_meta = false;
  const uint64_t chunks = ChunksOf({0, meta.body_bytes}, meta.chunk_bytes).end;
  for (uint64_t chunk = 0; chunk < chunks && IsLatest() && !is_draining_; ++chunk) {
    if (!has_meta && io::Loop::Current().now() >= readers_deadline_) {
      has_meta = meta.ranged;
      if (has_meta) store_.PutMeta(permit_, object_.record_key, meta);
      ReleaseReaders();
    }
    // Pieces in RAM are read without a wait, and the worker has clients to serve.
    co_await io::Sleep(Duration::zero());
    if (has_meta && store_.SeemsStored(object_, chunk)) continue;
    const Span span = BytesOf({chunk, chunk + 1}, meta.chunk_bytes, meta.body_bytes);
    const bool is_there = co_await ReadStaged(span, bytes);
    if (!is_there) continue;
    ObjectWriter writer(store_, permit_, object_);
    co_await writer.Write(chunk, bytes, /*ends_body=*/false);
    if (!store_.SeemsStored(object_, chunk)) break;  // Flash is behind.
  }
  if (!has_meta) store_.PutMeta(permit_, object_.record_key, meta);
}

io::Task<bool> Confirmation::ReadStaged(Span bytes, std::string& out) {
  out.clear();
  out.reserve(bytes.size());
  const std::vector<PieceSlice> slices =
      SlicesOf(bytes, upload_.body.staged, store_.limits().chunk_bytes);
  for (const PieceSlice& slice : slices) {
    const std::optional<Value> value =
        co_await store_.ReadPiece(slice.id, slice.piece, slice.bytes);
    if (!value) co_return false;
    out += value->body;
  }
  co_return true;
}

bool Confirmation::IsLatest() const {
  return permit_.fence->IsLatestVersion(permit_.token, object_.record_key, object_.meta.version);
}

void Confirmation::ReleaseReaders() {
  if (const std::shared_ptr<SharedFetch> readers = std::exchange(readers_, nullptr)) {
    readers->Close();
    readers->Resolve({FetchResult::Kind::kLookAgain});
  }
}

}  // namespace varve::cache
