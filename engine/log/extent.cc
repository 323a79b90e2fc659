#include "engine/log/extent.h"

#include "engine/base/units.h"

namespace varve::log {

Extent::Extent(const Log& log, index::Place place, uint32_t size_bytes, uint32_t front_bytes) {
  const uint64_t mask = log.device.read_alignment_bytes() - 1;
  const uint64_t start = log.segments.AddressOf(place);
  address_ = start & ~mask;
  const size_t window_bytes = ((start + size_bytes + mask) & ~mask) - address_;
  const size_t front = RoundUp(front_bytes, io::kBlockBytes);
  buffer_ = io::Buffer::AllocateAligned(front + window_bytes);
  window_ = buffer_.span().subspan(front);
  bytes_ = {window_.data() + (start - address_), size_bytes};
}

}  // namespace varve::log
