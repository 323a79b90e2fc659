#include "engine/log/writer.h"

#include <algorithm>

#include "engine/base/units.h"

namespace varve::log {
namespace {

constexpr uint32_t kBatchBytes = kMiB;
// No batch is begun while this much is in flight. More would only make reads wait longer.
constexpr uint64_t kMaxQueuedBufferBytes = 8 * kMiB;
// With the checkpoint's own delay, a record is durable well within a second.
constexpr std::chrono::milliseconds kLinger{250};

}  // namespace

Writer::Writer(Log& log, Journal& journal, Allocator& allocator, std::function<void()> on_written)
    : log_(log), journal_(journal), allocator_(allocator), on_written_(std::move(on_written)) {}

std::optional<Writer::Slot> Writer::Reserve(index::Lane lane, index::Hash hash, uint32_t size_bytes,
                                            Purpose purpose) {
  if (purpose == Purpose::kAdmission && allocator_.free_segments() == 0) return std::nullopt;
  const uint32_t segment_bytes = log_.segments.geometry().segment_bytes;
  VARVE_CHECK(size_bytes <= segment_bytes);

  std::optional<OpenSegment>& segment = lanes_[static_cast<int>(lane)];
  if (segment && segment->batch.buffer &&
      segment->batch.used_bytes + size_bytes > segment->batch.buffer.size()) {
    Submit(*segment);
  }
  if (segment && segment->end() + size_bytes > segment_bytes) Seal(segment);
  if (!segment && !Open(lane, purpose)) return std::nullopt;

  Batch& batch = segment->batch;
  if (!batch.buffer) {
    if (queued_buffer_bytes_ >= kMaxQueuedBufferBytes) return std::nullopt;
    batch.buffer = TakeBuffer(RoundUp(std::max(kBatchBytes, size_bytes), io::kBlockBytes));
    if (!linger_.is_set()) linger_.SetAfter(kLinger);
  }
  const index::Place place{batch.start.segment, segment->end()};
  char* const bytes = batch.buffer.data() + batch.used_bytes;
  batch.used_bytes += size_bytes;
  log_.index.Wrote(size_bytes);
  segment->records.push_back({hash, place.offset, size_bytes});
  return Slot{place, {log_.segments.generation(place.segment), place.offset}, bytes};
}

// A fresh buffer may cost page faults. A spare of another size is freed, so that the spares never
// outnumber the buffers that were once in use together.
io::Buffer Writer::TakeBuffer(size_t size_bytes) {
  if (!spare_buffers_.empty()) {
    io::Buffer spare = std::move(spare_buffers_.back());
    spare_buffers_.pop_back();
    if (spare.size() == size_bytes) return spare;
  }
  return io::Buffer::AllocateAligned(size_bytes);
}

bool Writer::Open(index::Lane lane, Purpose purpose) {
  if (purpose == Purpose::kAdmission && allocator_.free_segments() < 2) return false;
  const std::optional<index::SegmentId> segment = allocator_.Take();
  if (!segment) return false;
  lanes_[static_cast<int>(lane)] = OpenSegment{.batch = {.start = {*segment, 0}}};
  log_.index.Opened(*segment, lane);
  return true;
}

void Writer::Submit(OpenSegment& segment) {
  Batch& batch = segment.batch;
  if (!batch.buffer) return;
  const uint32_t padded_bytes = RoundUp(batch.used_bytes, io::kBlockBytes);
  std::fill(batch.buffer.data() + batch.used_bytes, batch.buffer.data() + padded_bytes, '\0');
  log_.index.Wrote(padded_bytes - batch.used_bytes);
  batch.used_bytes = padded_bytes;
  const index::Place next{batch.start.segment, segment.end()};
  Enqueue(std::exchange(batch, Batch{.start = next}));
}

void Writer::SubmitAll() {
  linger_.Cancel();
  for (std::optional<OpenSegment>& segment : lanes_) {
    if (segment) Submit(*segment);
  }
}

void Writer::Seal(std::optional<OpenSegment>& segment) {
  Submit(*segment);
  log_.index.Sealed(segment->batch.start.segment);
  Enqueue(Batch{.start = segment->batch.start, .summary = std::move(segment->records)});
  segment.reset();
}

void Writer::SealAll() {
  for (std::optional<OpenSegment>& segment : lanes_) {
    if (segment) Seal(segment);
  }
}

void Writer::Enqueue(Batch batch) {
  if (batch.buffer) queued_buffer_bytes_ += batch.buffer.size();
  queue_.push_back(std::move(batch));
  log_.progress.NotifyAll();
}

io::Task<> Writer::Flush(index::Lane lane) {
  if (std::optional<OpenSegment>& segment = lanes_[static_cast<int>(lane)]) Submit(*segment);
  co_await AwaitQueue();
}

io::Task<> Writer::Flush() {
  SubmitAll();
  co_await AwaitQueue();
}

io::Task<> Writer::AwaitQueue() {
  const uint64_t target = finished_batches_ + queue_.size();
  while (finished_batches_ < target && !log_.stopping) co_await log_.progress.Wait();
}

io::Task<> Writer::Run() {
  io::TaskGroup writes;
  while (!log_.stopping) {
    while (started_batches_ < finished_batches_ + queue_.size()) {
      writes.Spawn(Write(queue_[started_batches_++ - finished_batches_]));
    }
    co_await log_.progress.Wait();
  }
  co_await writes.Join();
  linger_.Cancel();
}

io::Task<> Writer::Write(Batch& batch) {
  if (batch.buffer) {
    const std::string_view bytes = batch.buffer.view().substr(0, batch.used_bytes);
    batch.outcome = co_await log_.Write(log_.segments.AddressOf(batch.start), bytes, batch.buffer);
  }
  batch.finished = true;
  RetireFinished();
}

void Writer::RetireFinished() {
  while (!queue_.empty() && queue_.front().finished) {
    const Batch batch = std::move(queue_.front());
    queue_.pop_front();
    ++finished_batches_;
    if (batch.summary) {
      journal_.NoteSealed(batch.start.segment, *batch.summary);
    } else {
      queued_buffer_bytes_ -= batch.buffer.size();
      // A write that timed out may still be reading its buffer.
      if (batch.outcome.ok()) spare_buffers_.push_back(batch.buffer);
      NoteWritten(batch);
    }
    log_.progress.NotifyAll();
  }
}

// The records of a failed write stay in the index. Their checksums turn them into misses.
void Writer::NoteWritten(const Batch& batch) {
  log_.writes_failing = !batch.outcome.ok();
  if (!batch.outcome.ok()) log_.ReportFault(batch.outcome);
  log_.counters.writes.Add();
  log_.counters.write_bytes.Add(batch.used_bytes);

  log_.segments.SetWritten(batch.start.segment, batch.start.offset + batch.used_bytes);
  journal_.NoteWritten();
  on_written_();
}

}  // namespace varve::log
