#include "engine/log/allocator.h"

namespace varve::log {

Allocator::Allocator(Log& log, Journal& journal)
    : log_(log), journal_(journal), spare_(index::SpareSegments(log.segments.geometry())) {}

void Allocator::Start() {
  for (uint32_t number = 0; number < log_.segments.geometry().segment_count; ++number) {
    const index::SegmentId segment{number};
    if (log_.segments.generation(segment) == 0) unused_.push_back(segment);
  }
  RenewAhead();
}

std::optional<index::SegmentId> Allocator::Take() {
  if (renewed_.empty() || renewed_.front().round > journal_.committed_round()) return std::nullopt;
  const index::SegmentId segment = renewed_.front().segment;
  renewed_.pop_front();
  RenewAhead();
  log_.progress.NotifyAll();
  return segment;
}

void Allocator::Release(index::SegmentId segment) {
  Renew(segment);
  log_.index.Released(segment);
  log_.progress.NotifyAll();
}

void Allocator::Renew(index::SegmentId segment) {
  const uint64_t generation = log_.next_generation++;
  log_.segments.BeginGeneration(segment, generation);
  renewed_.push_back({segment, journal_.NoteRenewed(segment, generation)});
}

void Allocator::RenewAhead() {
  while (!unused_.empty() && renewed_.size() < spare_ + index::kLaneCount) {
    Renew(unused_.front());
    unused_.pop_front();
  }
}

}  // namespace varve::log
