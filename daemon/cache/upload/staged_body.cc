#include "daemon/cache/upload/staged_body.h"

#include <algorithm>

namespace varve::cache {

std::optional<Composition> Compose(std::span<const ListedPart> listed,
                                   const std::map<uint32_t, UploadedPart>& uploaded) {
  if (listed.empty()) return std::nullopt;
  Composition object;
  uint32_t last_number = 0;
  for (const ListedPart& wanted : listed) {
    const auto found = uploaded.find(wanted.number);
    if (wanted.number <= last_number || found == uploaded.end()) return std::nullopt;
    const UploadedPart& part = found->second;
    if (part.etag_digest != wanted.etag_digest) return std::nullopt;
    if (part.staged_id)
      object.staged.push_back({*part.staged_id, part.size_bytes, object.body_bytes});
    object.body_bytes += part.size_bytes;
    last_number = wanted.number;
  }
  if (object.staged.size() < listed.size()) object.staged.clear();
  return object;
}

std::vector<PieceSlice> SlicesOf(Span bytes, std::span<const StagedBody> staged,
                                 uint64_t piece_bytes) {
  std::vector<PieceSlice> slices;
  while (!bytes.empty()) {
    const StagedBody& body = *std::ranges::partition_point(staged, [&](const StagedBody& other) {
      return other.offset_bytes + other.size_bytes <= bytes.begin;
    });
    const uint64_t position = bytes.begin - body.offset_bytes;
    const uint64_t begin = position % piece_bytes;
    const uint64_t size = std::min({bytes.size(), piece_bytes - begin, body.size_bytes - position});
    slices.push_back({body.id, position / piece_bytes, {begin, begin + size}});
    bytes.begin += size;
  }
  return slices;
}

}  // namespace varve::cache
