#include "daemon/cache/objects/lost_write.h"

#include <optional>
#include <string>

#include "engine/base/coding.h"

namespace varve::cache {

void NoteLostWrite(Shared& shared, std::string_view key) {
  std::string meta;
  AppendFixed(meta, shared.NowMs());
  shared.engine.Put(shared.keys.LostWrite(key), meta, "");
}

io::Task<bool> HasLostWriteOfEarlierRun(Shared& shared, std::string_view key) {
  const int64_t settled_ms = shared.NowMs() - kLostWriteGrace.count();
  if (shared.started_ms <= settled_ms) co_return false;
  const std::string note_key = shared.keys.LostWrite(key);
  if (!shared.engine.Contains(note_key)) co_return false;
  const GetOptions peek{.count_hit = false};
  const std::optional<Value> note = co_await shared.engine.Get(note_key, peek);
  if (!note) co_return false;
  const auto lost_ms = Decoder(note->meta).Fixed<int64_t>();
  co_return lost_ms > settled_ms&& lost_ms < shared.started_ms;
}

}  // namespace varve::cache
