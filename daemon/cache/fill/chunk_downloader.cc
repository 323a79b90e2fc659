#include "daemon/cache/fill/chunk_downloader.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "engine/io/timer.h"

namespace varve::cache {
namespace {

// How long a run, or each chunk of a stream, waits for flash to catch up. A lost chunk of a ranged
// object costs one more small request, but one of a stream costs the whole object.
constexpr Duration kRunPatience = std::chrono::milliseconds(75);
constexpr Duration kStreamPatience = std::chrono::seconds(1);
constexpr Duration kFirstPause = std::chrono::milliseconds(5);

}  // namespace

void ChunkDownloader::Start(Worker& worker, std::shared_ptr<Fill> fill, Span chunks,
                            std::unique_ptr<OriginStream> source,
                            std::shared_ptr<SharedFetch> fetch) {
  const ObjectMeta& head = fill->object().head;
  const uint64_t end = chunks.end == kUnknownLength ? chunks.end : chunks.end * head.chunk_bytes;
  source->Select({chunks.begin * head.chunk_bytes, std::min(end, head.body_bytes)});
  ChunkDownloader pump;
  pump.shared_ = &worker.shared;
  pump.fill_ = std::move(fill);
  pump.source_ = std::move(source);
  pump.fetch_ = std::move(fetch);
  pump.chunks_ = chunks;
  worker.background.Spawn(Run(std::move(pump)));
}

io::Task<> ChunkDownloader::Run(ChunkDownloader pump) {
  const Status outcome = co_await pump.MoveChunks();
  Fill& fill = *pump.fill_;
  if (pump.fetch_ != nullptr) fill.key().Withdraw(*pump.fetch_);
  // Before readers hear of it, for they will look the object up again. A stream that broke may
  // have lied about its length, so its head goes too.
  const bool broken_stream = !outcome.ok() && !fill.object().head.ranged;
  if (IsChange(outcome) || broken_stream) {
    co_await fill.key().Retire(fill.object().record_key, fill.object().head.version);
  }
  if (IsChange(outcome)) pump.shared_->counters.changed_objects.Add();
  fill.EndRun(pump.chunks_, outcome);
  if (outcome.ok() && pump.chunks_.empty()) {
    const Result<std::string_view> end = co_await pump.source_->Read();
  }
}

io::Task<Status> ChunkDownloader::MoveChunks() {
  const ObjectMeta& head = fill_->object().head;
  while (!chunks_.empty()) {
    const io::Buffer buffer = co_await fill_->BeginChunk(chunks_.begin);
    if (!buffer) break;
    const Result<size_t> filled = co_await ReadChunk(buffer);
    if (!filled.ok()) co_return filled.status();

    const uint64_t end = chunks_.begin * head.chunk_bytes + *filled;
    const bool ends_body = *filled < buffer.size() || end == head.body_bytes;
    co_await StoreChunk(buffer.view().substr(0, *filled), ends_body);
    // Whoever comes after the last byte is to find the stored object, not this fetch.
    if (ends_body && fetch_ != nullptr) fill_->key().Withdraw(*fetch_);
    fill_->EndChunk(chunks_.begin, *filled, ends_body ? std::optional(end) : std::nullopt);
    ++chunks_.begin;
    if (ends_body) chunks_.end = chunks_.begin;
  }
  co_return Status();
}

io::Task<Result<size_t>> ChunkDownloader::ReadChunk(io::Buffer buffer) {
  size_t filled = 0;
  while (filled < buffer.size()) {
    if (unread_.empty()) {
      if (filled > 0) fill_->Publish(chunks_.begin, filled);
      const Result<std::string_view> piece = co_await source_->Read();
      if (!piece.ok()) co_return piece.status();
      if (piece->empty()) break;
      unread_ = *piece;
    }
    const size_t copied = unread_.copy(buffer.data() + filled, buffer.size() - filled);
    unread_.remove_prefix(copied);
    filled += copied;
  }
  co_return filled;
}

io::Task<> ChunkDownloader::StoreChunk(std::string_view bytes, bool ends_body) {
  const Object& object = fill_->object();
  const std::string& key = object.record_key;
  ObjectMeta head = object.head;
  const bool is_whole = ends_body && chunks_.begin == 0;
  if (!is_whole && !bytes.empty()) co_await PutPatiently(bytes);
  // The head of a chunked body that knew its length was stored before its chunks.
  if (is_whole || (ends_body && !head.length_known())) {
    if (is_whole) head.kind = ObjectMeta::Kind::kWhole;
    head.body_bytes = chunks_.begin * head.chunk_bytes + bytes.size();
    fill_->key().Put(fill_->token(), key, key, EncodeMeta(head), is_whole ? bytes : "");
  }
}

io::Task<> ChunkDownloader::PutPatiently(std::string_view bytes) {
  const Object& object = fill_->object();
  const Duration patience = object.head.ranged ? kRunPatience : kStreamPatience;
  if (!object.head.ranged && !lost_a_chunk_) waited_ = {};
  for (Duration pause = kFirstPause;; pause *= 2) {
    const KeyState::Stored stored = fill_->key().PutChunk(
        fill_->token(), object.record_key, object.head.version, chunks_.begin, bytes);
    if (stored != KeyState::Stored::kDropped) co_return;
    if (lost_a_chunk_ || waited_ + pause > patience) break;
    waited_ += pause;
    co_await io::Sleep(pause);
  }
  lost_a_chunk_ = true;
}

}  // namespace varve::cache
