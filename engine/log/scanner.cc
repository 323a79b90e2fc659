#include "engine/log/scanner.h"

#include "engine/base/units.h"
#include "engine/log/extent.h"
#include "engine/log/record.h"

namespace varve::log {

Scan ScanBytes(std::string_view segment, uint64_t generation, const Keying& keying) {
  Scan scan;
  for (uint32_t offset = 0; offset < segment.size();) {
    const std::string_view rest = segment.substr(offset);
    const std::optional<Header> header = Header::Parse(rest, {generation, offset}, keying);
    if (!header || header->shape().record_bytes() > rest.size()) {
      // Every write begins with a record, at a block boundary.
      offset = RoundUp(offset + 1, io::kBlockBytes);
      continue;
    }
    const Shape& shape = header->shape();
    if (header->Verify(0, rest.substr(shape.header_bytes(), shape.body_bytes), keying)) {
      scan.records.push_back({keying.HashOf(header->key()), offset, shape.record_bytes()});
      scan.stamps.push_back(header->stamp());
      scan.lane = header->lane();
    }
    offset += shape.record_bytes();
  }
  return scan;
}

io::Task<Scan> ScanSegment(Log& log, index::SegmentId segment, uint64_t generation) {
  const uint32_t segment_bytes = log.segments.geometry().segment_bytes;
  Extent extent(log, {segment, 0}, std::min(kPieceBytes, segment_bytes));
  Status read = co_await extent.Read(log.device);
  if (read.ok() && Header::Parse(extent.bytes(), {generation, 0}, log.keying)) {
    extent = Extent(log, {segment, 0}, segment_bytes);
    read = co_await extent.Read(log.device);
    if (read.ok()) co_return ScanBytes(extent.bytes(), generation, log.keying);
  }
  if (!read.ok()) log.ReportFault(read);
  co_return Scan();
}

}  // namespace varve::log
