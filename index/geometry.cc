#include <algorithm>

#include "index/index.h"

namespace varve::index {

Geometry GeometryFor(uint64_t cache_bytes, uint64_t wanted_segment_bytes) {
  constexpr uint64_t kBlockBytes = 4096;
  constexpr uint64_t kMinSegments = 128;
  constexpr uint64_t kMaxSegmentBytes = uint64_t{1} << 30;
  // Without room for headers, a segment of 16 MiB would hold 15 chunks of 1 MiB.
  const uint64_t with_headers = wanted_segment_bytes + wanted_segment_bytes / 128;
  const uint64_t most = std::min({with_headers, cache_bytes / kMinSegments, kMaxSegmentBytes});
  const uint64_t segment_bytes = std::max(kBlockBytes, most / kBlockBytes * kBlockBytes);
  const uint64_t count = std::min<uint64_t>(cache_bytes / segment_bytes, UINT32_MAX);
  return {static_cast<uint32_t>(count), static_cast<uint32_t>(segment_bytes)};
}

uint32_t SpareSegments(const Geometry& geometry) {
  return std::clamp(geometry.segment_count / 128, 2U, 8U);
}

}  // namespace varve::index
