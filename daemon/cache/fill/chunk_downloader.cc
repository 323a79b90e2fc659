#include "daemon/cache/fill/chunk_downloader.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <string_view>
#include <utility>

#include "daemon/cache/objects/block_writer.h"
#include "daemon/cache/objects/object_writer.h"

namespace varve::cache {
namespace {

// How much longer than twice the first response a run may keep a reader waiting.
constexpr Duration kRunGrace = std::chrono::milliseconds(500);
// Servers close a connection whose client has read nothing for 30 or 60 s.
constexpr Duration kStandbyReadInterval = std::chrono::seconds(20);

class ChunkDownloader {
 public:
  ChunkDownloader(ObjectStore& store, Download& download)
      : store_(store),
        fill_(*download.fill),
        meta_(fill_.object().meta),
        chunk_bytes_(fill_.object().part_bytes()),
        download_(download),
        writer_(store, fill_.permit(), fill_.object()),
        position_(download.run.chunks.begin * chunk_bytes_) {
    const uint64_t end_chunk = std::max(download.run.chunks.end, download.end_chunk);
    end_ = std::min(end_chunk == kUnknownLength ? end_chunk : end_chunk * chunk_bytes_,
                    meta_.body_bytes);
    download.source->Select({position_, end_});
    if (fill_.object().block_bytes != 0)
      block_writer_.emplace(store, fill_.permit(), fill_.object(), Span{position_, end_});
  }

  io::Task<> Run() {
    for (Span chunks = download_.run.chunks; !chunks.empty() && !stopped_; ++chunks.begin) {
      co_await Bring(chunks.begin);
    }
    if (download_.stands_by && !stopped_) co_await StandBy();
    while (download_.fetch != nullptr && !stopped_) {
      if (download_.outlasts_client && download_.origin->IsCrowded(store_.NowMs()))
        fill_.StopFinishing();
      const std::optional<uint64_t> chunk = co_await fill_.NextOfStream(download_.run.id);
      if (!chunk) break;
      co_await Bring(*chunk);
    }
  }

  const BodyFailure& failure() const { return failure_; }
  uint64_t chunk() const { return position_ / chunk_bytes_; }
  bool has_read_all() const { return position_ == end_; }

 private:
  io::Task<> Bring(uint64_t chunk) {
    const uint64_t id = download_.run.id;
    const io::Buffer buffer = fill_.BeginChunk(id, chunk);
    SkipTo(chunk * chunk_bytes_);
    stopped_ = !buffer;
    size_t filled = 0;
    while (!stopped_ && filled < buffer.size()) {
      if (unread_.empty() && filled > 0) stopped_ = !fill_.Publish(id, chunk, filled);
      if (unread_.empty() && !stopped_) co_await ReadPiece();
      if (unread_.empty()) break;
      const size_t copied = unread_.copy(buffer.data() + filled, buffer.size() - filled);
      unread_.remove_prefix(copied);
      filled += copied;
    }
    if (stopped_) co_return;

    position_ += filled;
    const bool ends_body = filled < buffer.size() || position_ == meta_.body_bytes;
    const std::string_view bytes = buffer.view().substr(0, filled);
    io::Task<> write =
        block_writer_ ? block_writer_->Write(chunk, bytes) : writer_.Write(chunk, bytes, ends_body);
    co_await write;
    if (ends_body) end_ = position_;
    // A request that comes after the last byte is to find the stored object, not this fetch.
    if (has_read_all() && download_.fetch != nullptr) download_.fetch->Close();
    stopped_ =
        !fill_.EndChunk(id, chunk, filled, ends_body ? std::optional(position_) : std::nullopt) ||
        ends_body;
  }

  io::Task<> ReadPiece() {
    Piece piece = co_await download_.source->Read();
    unread_ = piece.bytes;
    failure_ = std::move(piece.failure);
    stopped_ = static_cast<bool>(failure_);
  }

  void SkipTo(uint64_t position) {
    VARVE_CHECK(position >= position_);
    if (position - position_ > unread_.size()) download_.source->SkipTo(position);
    unread_.remove_prefix(std::min<uint64_t>(position - position_, unread_.size()));
    position_ = position;
  }

  io::Task<> StandBy() {
    download_.fetch->Close();
    const Duration grace = kRunGrace + 2 * download_.time_to_head;
    const bool may_lapse = download_.origin == nullptr;
    for (Duration idle{}; !stopped_; idle += grace) {
      const bool standing_by = co_await fill_.StandBy(grace, may_lapse);
      if (!standing_by) break;
      if (idle < kStandbyReadInterval) continue;
      idle = {};
      SkipTo(fill_.AdvanceStandby() * chunk_bytes_);
      if (unread_.empty()) co_await ReadPiece();
    }
    failure_ = {};  // A stream that breaks while nobody needs it says nothing against the runs.
    if (download_.origin != nullptr && fill_.have_runs_failed()) {
      download_.origin->NoteRangesFailed(store_.NowMs());
    }
  }

  ObjectStore& store_;
  Fill& fill_;
  const ObjectMeta& meta_;
  const uint64_t chunk_bytes_;
  Download& download_;
  ObjectWriter writer_;
  std::optional<BlockWriter> block_writer_;  // Takes the place of writer_ in a fill of blocks.
  uint64_t position_;                        // Between chunks, the offset of unread_.
  uint64_t end_ = 0;
  std::string_view unread_;  // The rest of the source's last piece.
  bool stopped_ = false;
  BodyFailure failure_;
};

}  // namespace

io::Task<> DownloadChunks(ObjectStore& store, Counters& counters, Download download) {
  Fill& fill = *download.fill;
  const ObjectKey& key = fill.permit().fence->key();
  ChunkDownloader downloader(store, download);
  const bool is_stream = download.fetch != nullptr;
  const bool is_extra_connection =
      download.origin != nullptr && (!is_stream || download.outlasts_client);
  if (is_extra_connection) download.origin->BeginRun();
  co_await downloader.Run();
  const BodyFailure& failure = downloader.failure();
  if (is_extra_connection) download.origin->EndRun(store.NowMs());
  if (is_stream) download.fetch->Close();
  if (download.is_guess && download.origin != nullptr &&
      failure.kind == BodyFailure::Kind::kRefused)
    download.origin->NoteRangesFailed(store.NowMs());

  // A version is erased before readers hear of its failure, since they will look it up again.
  if (failure.is_change()) {
    counters.changed_objects.Add();
    co_await store.EraseVersion(key, fill.object());
  }
  if (failure && !is_stream) fill.FallBackToStream(downloader.chunk(), !failure.is_lasting());
  if (is_stream && fill.have_runs_failed()) counters.range_fallbacks.Add();
  // Without the stream, what is missing cannot be fetched. The stream itself may also have broken
  // because it misstated the length.
  const bool is_incurable = failure && (failure.is_lasting() || !fill.object().meta.ranged);
  if (is_incurable && (is_stream || !fill.have_runs_failed()))
    co_await store.EraseVersion(key, fill.object());
  fill.EndRun(download.run.id, failure);
  // Reading to the end lets the connection be used again.
  if (!failure && downloader.has_read_all()) co_await download.source->Read();
}

}  // namespace varve::cache
