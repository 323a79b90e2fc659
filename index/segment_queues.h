#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "index/rules.h"
#include "index/types.h"

namespace varve::index {

// The order in which sealed segments are reclaimed. Not thread-safe.
//
// Ranks rise with every seal, across both queues, so an order saved under one policy makes sense
// under any other. SIEVE's hand splits the main queue into the part ahead and the part it passed.
class SegmentQueues {
 public:
  // `usable` is the number of segments that hold records once the cache is full.
  SegmentQueues(uint32_t segment_count, uint32_t usable, Order order);

  void Opened(SegmentId segment, Lane lane);
  void Sealed(SegmentId segment);
  std::optional<SegmentId> TakeVictim(double small_share);
  // Puts a victim back: at the end of main, or for SIEVE where it was.
  void Relink(SegmentId victim);
  void Released(SegmentId victim);

  // The queue that a segment belongs to, even while it is open or being reclaimed.
  Queue QueueOf(SegmentId segment) const { return at(segment).queue; }
  bool IsVictim(SegmentId segment) const { return at(segment).stage == Stage::kVictim; }
  std::optional<QueuePosition> PositionOf(SegmentId segment) const;
  void Restore(SegmentId segment, QueuePosition position);

  // The rank below which SIEVE's hand has passed.
  uint64_t hand() const { return hand_; }
  void RestoreHand(uint64_t hand);

  // Whether every usable segment has been in use at once.
  bool has_filled() const { return has_filled_; }
  uint32_t small_segments() const { return small_.size(); }
  uint32_t main_segments() const { return main_.size() + passed_.size(); }
  uint64_t memory_bytes() const;

 private:
  enum class Stage : uint8_t { kFree, kOpen, kQueued, kVictim };

  struct Segment {
    uint64_t rank = 0;
    Stage stage = Stage::kFree;
    Queue queue = Queue::kMain;
    bool holds_survivors = false;
  };

  Segment& at(SegmentId segment) { return segments_.at(static_cast<uint32_t>(segment)); }
  const Segment& at(SegmentId segment) const {
    return segments_.at(static_cast<uint32_t>(segment));
  }
  void Enqueue(SegmentId segment, bool behind_hand);
  void SortRestored();

  const Order order_;
  const uint32_t usable_;
  std::vector<Segment> segments_;
  std::deque<SegmentId> small_;
  std::deque<SegmentId> main_;
  std::deque<SegmentId> passed_;
  uint64_t next_rank_ = 1;
  uint64_t hand_ = 0;
  uint32_t in_use_ = 0;
  bool has_filled_ = false;
  bool sorted_ = true;
};

}  // namespace varve::index
