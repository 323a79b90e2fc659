#include "daemon/cache/objects/object_writer.h"

#include <chrono>

#include "engine/io/timer.h"

namespace varve::cache {
namespace {

// How long a run, or each chunk of a stream, waits for flash to catch up. A lost chunk of a ranged
// object costs one more small request, but one of a stream costs the whole object.
constexpr Duration kRunPatience = std::chrono::milliseconds(75);
constexpr Duration kStreamPatience = std::chrono::seconds(1);
constexpr Duration kFirstPause = std::chrono::milliseconds(5);

}  // namespace

io::Task<> ObjectWriter::Write(uint64_t chunk, std::string_view bytes, bool ends_body) {
  ObjectMeta meta = object_.meta;
  const bool is_whole = ends_body && chunk == 0;
  if (!is_whole && !bytes.empty()) co_await PutPatiently(chunk, bytes);
  if (is_whole || (ends_body && !meta.length_known())) {
    if (is_whole) meta.kind = ObjectMeta::Kind::kWhole;
    meta.body_bytes = chunk * meta.chunk_bytes + bytes.size();
    store_.PutMeta(permit_, object_.record_key, meta, is_whole ? bytes : "");
  }
}

io::Task<> ObjectWriter::PutPatiently(uint64_t chunk, std::string_view bytes) {
  const Duration patience = object_.meta.ranged ? kRunPatience : kStreamPatience;
  if (!object_.meta.ranged && !lost_a_chunk_) waited_ = {};
  for (Duration pause = kFirstPause;; pause *= 2) {
    if (store_.PutChunk(permit_, object_, chunk, bytes) != ObjectStore::Stored::kDropped) co_return;
    if (lost_a_chunk_ || waited_ + pause > patience) break;
    waited_ += pause;
    co_await io::Sleep(pause);
  }
  lost_a_chunk_ = true;
}

}  // namespace varve::cache
