#include "daemon/cache/objects/object_writer.h"

#include <chrono>

#include "daemon/cache/rules/media.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

// How long a run, or each chunk of a stream, waits for flash to catch up. A lost chunk of a ranged
// object costs one more small request, but one of a stream costs the whole object.
constexpr Duration kMostWaitForRun = std::chrono::milliseconds(75);
constexpr Duration kMostWaitForStream = std::chrono::seconds(1);
constexpr Duration kFirstPause = std::chrono::milliseconds(5);

}  // namespace

io::Task<> ObjectWriter::Write(uint64_t chunk, std::string_view bytes, bool ends_body) {
  const ObjectMeta& meta = object_.meta;
  const bool needs_meta =
      ends_body && (meta.kind == ObjectMeta::Kind::kWhole || !meta.length_known());
  return needs_meta ? Commit(permit_, chunk, bytes) : PutChunk(permit_, chunk, bytes);
}

io::Task<> ObjectWriter::Commit(const WritePermit& permit, uint64_t chunk, std::string_view bytes) {
  ObjectMeta meta = object_.meta;
  meta.body_bytes = chunk * meta.chunk_bytes + bytes.size();
  if (chunk == 0) {
    meta.kind = ObjectMeta::Kind::kWhole;
    meta.live = meta.live && !IsFinishedPlaylist(bytes);
  } else if (!bytes.empty()) {
    co_await PutChunk(permit, chunk, bytes);
  }
  store_.PutMeta(permit, object_.record_key, meta, chunk == 0 ? bytes : "");
}

io::Task<> ObjectWriter::PutChunk(const WritePermit& permit, uint64_t chunk,
                                  std::string_view bytes) {
  const Duration most_wait = object_.meta.ranged ? kMostWaitForRun : kMostWaitForStream;
  if (!object_.meta.ranged && !lost_a_chunk_) waited_ = {};
  for (Duration pause = kFirstPause;; pause *= 2) {
    if (store_.PutChunk(permit, object_, chunk, bytes) != ObjectStore::Stored::kDropped) co_return;
    if (lost_a_chunk_ || waited_ + pause > most_wait) break;
    waited_ += pause;
    co_await io::Sleep(pause);
  }
  lost_a_chunk_ = true;
}

}  // namespace varve::cache
