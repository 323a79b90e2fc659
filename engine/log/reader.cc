#include "engine/log/reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/base/units.h"
#include "engine/log/record.h"

namespace varve::log {
namespace {

// Up to these sizes a second read costs more than the bytes that it would save.
constexpr uint32_t kWholeForHeaderBytes = 32 * kKiB;
constexpr uint32_t kWholeForRangeBytes = 2 * kPieceBytes;
// This many bytes hold nearly every header.
constexpr uint32_t kHeaderGuessBytes = 2 * kKiB;

uint32_t FirstReadBytes(const ReadRequest& request) {
  const uint32_t size = request.entry.max_size_bytes;
  const uint64_t wanted =
      std::min<uint64_t>(request.body_size, size - std::min<uint64_t>(size, request.body_offset));
  const bool whole = size <= (wanted == 0 ? kWholeForHeaderBytes : kWholeForRangeBytes) ||
                     wanted >= size - size / 4;
  return whole ? size : kHeaderGuessBytes;
}

struct PieceSpan {
  uint32_t begin = 0;
  uint32_t size = 0;
};

PieceSpan PiecesTouched(const ReadRequest& request, uint32_t body_bytes) {
  if (request.body_offset >= body_bytes || request.body_size == 0) return {};
  const uint64_t end =
      request.body_offset + std::min(request.body_size, body_bytes - request.body_offset);
  const uint32_t begin = RoundDown(request.body_offset, kPieceBytes);
  return {begin, std::min<uint32_t>(RoundUp(end, kPieceBytes), body_bytes) - begin};
}

io::Task<Status> CountedRead(Log& log, const Extent& extent) {
  log.counters.reads.Add();
  log.counters.read_bytes.Add(extent.read_bytes());
  return extent.Read(log);
}

Status Damaged(index::Place place) {
  return Status::Corruption(fmt::format("bad checksum in segment {} at offset {}",
                                        static_cast<uint32_t>(place.segment), place.offset));
}

}  // namespace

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

io::Task<Result<Excerpt>> ReadRecord(Log& log, ReadRequest request) {
  const index::Place place = request.entry.place;
  const uint32_t room =
      std::min(request.entry.max_size_bytes, log.segments.geometry().segment_bytes - place.offset);
  Extent extent(log, place, std::min(FirstReadBytes(request), room));
  Status read = co_await CountedRead(log, extent);
  if (!read.ok()) co_return read;

  const std::optional<Shape> claimed = Header::Peek(extent.bytes());
  if (!claimed || claimed->record_bytes() > room) co_return Damaged(place);
  if (claimed->header_bytes() > extent.bytes().size()) {
    extent = Extent(log, place, claimed->header_bytes());
    read = co_await CountedRead(log, extent);
    if (!read.ok()) co_return read;
  }
  const RecordPosition position{request.generation, place.offset};
  std::optional<Header> header = Header::Parse(extent.bytes(), position, log.hasher);
  if (!header) co_return Damaged(place);

  const Shape shape = header->shape();
  const PieceSpan span = PiecesTouched(request, shape.body_bytes);
  const uint32_t start = shape.header_bytes() + span.begin;
  std::string_view pieces;
  if (start + span.size <= extent.bytes().size()) {
    pieces = extent.bytes().substr(start, span.size);
  } else {
    Extent rest(log, {place.segment, place.offset + start}, span.size, shape.header_bytes());
    read = co_await CountedRead(log, rest);
    if (!read.ok()) co_return read;
    // One buffer has to own both, so the header moves in front of the pieces.
    header->bytes().copy(rest.buffer().data(), shape.header_bytes());
    extent = std::move(rest);
    header = Header::Parse(extent.buffer().view(), position, log.hasher);
    pieces = extent.bytes();
  }
  if (!header || !header->Verify(span.begin / kPieceBytes, pieces, log.hasher)) {
    co_return Damaged(place);
  }
  Excerpt excerpt{std::move(extent.buffer()),
                  {header->key(), header->meta(), pieces},
                  span.begin,
                  shape.body_bytes,
                  header->stamp()};
  co_return excerpt;
}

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
