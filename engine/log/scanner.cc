#include "engine/log/scanner.h"

#include "engine/base/units.h"
#include "engine/log/reader.h"
#include "engine/log/record.h"

namespace varve::log {

Scan ScanBytes(std::string_view segment, uint64_t generation, const KeyedHasher& hasher) {
  Scan scan;
  for (uint32_t offset = 0; offset < segment.size();) {
    const std::string_view rest = segment.substr(offset);
    const std::optional<Header> header = Header::Parse(rest, {generation, offset}, hasher);
    if (!header || header->shape().record_bytes() > rest.size()) {
      // Every write begins with a record, at a block boundary.
      offset = RoundUp(offset + 1, io::kBlockBytes);
      continue;
    }
    const Shape& shape = header->shape();
    if (header->Verify(0, rest.substr(shape.header_bytes(), shape.body_bytes), hasher)) {
      scan.records.push_back({hasher.HashOf(header->key()), offset, shape.record_bytes()});
      scan.stamps.push_back(header->stamp());
      scan.lane = header->lane();
    }
    offset += shape.record_bytes();
  }
  return scan;
}

io::Task<Scan> ScanWholeSegment(Log& log, index::SegmentId segment, uint64_t generation) {
  const Extent extent(log, {segment, 0}, log.segments.geometry().segment_bytes);
  const Status read = co_await extent.Read(log);
  if (read.ok()) co_return ScanBytes(extent.bytes(), generation, log.hasher);
  log.ReportFault(read);
  co_return Scan();
}

io::Task<Scan> ScanSegment(Log& log, index::SegmentId segment, uint64_t generation) {
  const Extent start(log, {segment, 0},
                     std::min(kPieceBytes, log.segments.geometry().segment_bytes));
  const Status read = co_await start.Read(log);
  if (read.ok() && !Header::Parse(start.bytes(), {generation, 0}, log.hasher)) co_return Scan();
  co_return co_await ScanWholeSegment(log, segment, generation);
}

}  // namespace varve::log
