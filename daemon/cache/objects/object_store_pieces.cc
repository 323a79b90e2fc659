// The part of ObjectStore that holds the pieces of staged uploads.
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/objects/object_store.h"

namespace varve::cache {

bool ObjectStore::PutPiece(uint64_t body_id, uint64_t index, std::string_view bytes) {
  return engine_.Put(PieceKey(body_id, index), "", bytes, Residence::kFlash);
}

io::Task<std::optional<Value>> ObjectStore::ReadPiece(uint64_t body_id, uint64_t index,
                                                      Span bytes) {
  const std::string key = PieceKey(body_id, index);
  const GetOptions options{{bytes.begin, bytes.size()}, /*count_hit=*/false};
  std::optional<Value> value = co_await engine_.Get(key, options);
  if (value && value->body.size() != bytes.size()) value.reset();
  co_return value;
}

io::Task<> ObjectStore::ErasePieces(std::span<const PieceId> pieces) {
  std::vector<std::string> keys;
  for (const PieceId& piece : pieces) keys.push_back(PieceKey(piece.body_id, piece.index));
  std::erase_if(keys, [this](const std::string& key) { return !engine_.Contains(key); });
  if (keys.empty()) co_return;
  // A piece that stays is never read again, and eviction takes it.
  const Status ignored = co_await engine_.Erase(keys);
}

}  // namespace varve::cache
