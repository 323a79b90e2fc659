#include "index/segment_queues.h"

#include <algorithm>
#include <cmath>

#include "index/check.h"

namespace varve::index {

SegmentQueues::SegmentQueues(uint32_t segment_count, uint32_t usable, Order order)
    : order_(order), usable_(usable), segments_(segment_count) {}

void SegmentQueues::Opened(SegmentId segment, Lane lane) {
  if (at(segment).stage == Stage::kFree && ++in_use_ >= usable_) has_filled_ = true;
  const bool small = lane == Lane::kSmall && order_ == Order::kTwoQueues;
  at(segment) = {.stage = Stage::kOpen,
                 .queue = small ? Queue::kSmall : Queue::kMain,
                 .holds_survivors = lane == Lane::kSurvivors};
}

void SegmentQueues::Sealed(SegmentId segment) {
  INDEX_CHECK(at(segment).stage == Stage::kOpen);
  Enqueue(segment, order_ == Order::kSieve && at(segment).holds_survivors);
}

std::optional<SegmentId> SegmentQueues::TakeVictim(double small_share) {
  SortRestored();
  if (main_.empty()) main_.swap(passed_);
  // The open segment takes the small queue over its share as soon as the sealed ones reach it.
  const size_t small_limit = std::lround(small_share * usable_);
  const bool from_small = !small_.empty() && (small_.size() >= small_limit || main_.empty());
  std::deque<SegmentId>& queue = from_small ? small_ : main_;
  if (queue.empty()) return std::nullopt;
  const SegmentId victim = queue.front();
  queue.pop_front();
  INDEX_CHECK(at(victim).stage == Stage::kQueued);
  at(victim).stage = Stage::kVictim;
  if (order_ == Order::kSieve) hand_ = at(victim).rank + 1;
  has_filled_ = true;
  return victim;
}

void SegmentQueues::Relink(SegmentId victim) {
  INDEX_CHECK(at(victim).stage == Stage::kVictim);
  at(victim).queue = Queue::kMain;
  Enqueue(victim, order_ == Order::kSieve);
}

void SegmentQueues::Released(SegmentId victim) {
  Segment& segment = at(victim);
  if (segment.stage == Stage::kFree) return;
  if (segment.stage == Stage::kQueued) {
    for (std::deque<SegmentId>* queue : {&small_, &main_, &passed_}) std::erase(*queue, victim);
  }
  INDEX_CHECK(in_use_ > 0);
  segment = {};
  --in_use_;
}

std::optional<QueuePosition> SegmentQueues::PositionOf(SegmentId segment) const {
  if (at(segment).stage != Stage::kQueued) return std::nullopt;
  return QueuePosition{static_cast<uint8_t>(at(segment).queue), at(segment).rank};
}

void SegmentQueues::Restore(SegmentId segment, QueuePosition position) {
  Released(segment);
  Opened(segment,
         position.queue == static_cast<uint8_t>(Queue::kSmall) ? Lane::kSmall : Lane::kMain);
  Enqueue(segment, false);
  --next_rank_;
  at(segment).rank = position.rank;
  next_rank_ = std::max(next_rank_, position.rank + 1);
  sorted_ = false;
}

void SegmentQueues::RestoreHand(uint64_t hand) {
  if (order_ != Order::kSieve) return;
  SortRestored();
  hand_ = std::min(hand, next_rank_);
  for (; !main_.empty() && at(main_.front()).rank < hand_; main_.pop_front()) {
    passed_.push_back(main_.front());
  }
}

uint64_t SegmentQueues::memory_bytes() const {
  return segments_.size() * (sizeof(Segment) + sizeof(SegmentId));
}

void SegmentQueues::Enqueue(SegmentId id, bool behind_hand) {
  Segment& segment = at(id);
  segment.stage = Stage::kQueued;
  if (behind_hand && hand_ > 0) {
    segment.rank = hand_ - 1;
    passed_.push_back(id);
  } else {
    segment.rank = next_rank_++;
    (segment.queue == Queue::kSmall ? small_ : main_).push_back(id);
  }
}

void SegmentQueues::SortRestored() {
  if (sorted_) return;
  sorted_ = true;
  for (std::deque<SegmentId>* queue : {&small_, &main_}) {
    std::stable_sort(queue->begin(), queue->end(),
                     [this](SegmentId a, SegmentId b) { return at(a).rank < at(b).rank; });
  }
}

}  // namespace varve::index
