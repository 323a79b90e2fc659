#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/cache/fill/fetch.h"
#include "daemon/cache/objects/object_writer.h"

namespace varve::cache {
namespace {

class ChunkDownloader {
 public:
  ChunkDownloader(ObjectStore& store, Download& download)
      : fill_(*download.fill),
        download_(download),
        writer_(store, fill_.permit(), fill_.object()) {}

  // Leaves in download.chunks those that it has not brought.
  io::Task<BodyFailure> Run() {
    const ObjectMeta& meta = fill_.object().meta;
    Span& chunks = download_.chunks;
    while (!chunks.empty()) {
      const io::Buffer buffer = co_await fill_.BeginChunk(chunks.begin);
      if (!buffer) break;
      const Piece chunk = co_await ReadChunk(buffer);
      if (chunk.failure) co_return chunk.failure;

      const uint64_t end = chunks.begin * meta.chunk_bytes + chunk.bytes.size();
      const bool ends_body = chunk.bytes.size() < buffer.size() || end == meta.body_bytes;
      co_await writer_.Write(chunks.begin, chunk.bytes, ends_body);
      // A request that comes after the last byte is to find the stored object, not this fetch.
      if (ends_body && download_.fetch != nullptr) download_.fetch->Close();
      fill_.EndChunk(chunks.begin, chunk.bytes.size(),
                     ends_body ? std::optional(end) : std::nullopt);
      ++chunks.begin;
      if (ends_body) chunks.end = chunks.begin;
    }
    co_return BodyFailure();
  }

 private:
  // The result falls short of the buffer only at the end of the body.
  io::Task<Piece> ReadChunk(io::Buffer buffer) {
    size_t filled = 0;
    while (filled < buffer.size()) {
      if (unread_.empty()) {
        if (filled > 0) fill_.Publish(download_.chunks.begin, filled);
        const Piece piece = co_await download_.source->Read();
        if (piece.failure) co_return piece;
        if (piece.bytes.empty()) break;
        unread_ = piece.bytes;
      }
      const size_t copied = unread_.copy(buffer.data() + filled, buffer.size() - filled);
      unread_.remove_prefix(copied);
      filled += copied;
    }
    co_return Piece{buffer.view().substr(0, filled)};
  }

  Fill& fill_;
  Download& download_;
  ObjectWriter writer_;
  std::string_view unread_;  // The rest of the source's last piece.
};

}  // namespace

io::Task<> DownloadChunks(ObjectStore& store, Counters& counters, Download download) {
  Fill& fill = *download.fill;
  const ObjectMeta& meta = fill.object().meta;
  const Span& chunks = download.chunks;
  const uint64_t end = chunks.end == kUnknownLength ? chunks.end : chunks.end * meta.chunk_bytes;
  download.source->Select({chunks.begin * meta.chunk_bytes, std::min(end, meta.body_bytes)});
  ChunkDownloader downloader(store, download);
  const BodyFailure failure = co_await downloader.Run();
  if (download.fetch != nullptr) download.fetch->Close();
  // The version is erased before readers hear of the failure, since they will look it up again.
  // A stream that broke may have lied about its length, so it is erased too.
  if (failure.is_change() || (failure && !meta.ranged)) {
    co_await store.EraseVersion(fill.permit().fence->key(), fill.object());
  }
  if (failure.is_change()) counters.changed_objects.Add();
  fill.EndRun(chunks, failure);
  if (!failure && chunks.empty()) co_await download.source->Read();
}

}  // namespace varve::cache
