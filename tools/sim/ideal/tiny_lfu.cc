// W-TinyLFU (Einziger, Friedman and Manes, ACM Transactions on Storage 2017).
#include <algorithm>
#include <bit>
#include <vector>

#include "tools/sim/ideal/listed_policy.h"
#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

// A count-min sketch whose counts stop at 15, and are halved after ten reads per cached object.
class Sketch {
 public:
  explicit Sketch(uint64_t objects) : period_(10 * objects), counts_(std::bit_ceil(16 * objects)) {}

  void Add(ObjectId object) {
    for (int row = 0; row < kRows; ++row) {
      uint8_t& count = counts_[Slot(object, row)];
      count += count < 15;
    }
    if (++added_ < period_) return;
    for (uint8_t& count : counts_) count /= 2;
    added_ /= 2;
  }

  uint8_t Estimate(ObjectId object) const {
    uint8_t least = UINT8_MAX;
    for (int row = 0; row < kRows; ++row) least = std::min(least, counts_[Slot(object, row)]);
    return least;
  }

 private:
  static constexpr int kRows = 4;

  size_t Slot(ObjectId object, int row) const {
    return Scramble(uint64_t{object} * kRows + row) & (counts_.size() - 1);
  }

  const uint64_t period_;
  uint64_t added_ = 0;
  std::vector<uint8_t> counts_;
};

class TinyLfu : public ListedPolicy {
 public:
  TinyLfu(const Room& room, double window_share, uint64_t mean_bytes)
      : ListedPolicy(room, 3, {Discipline::kLru, Discipline::kLru, Discipline::kLru}),
        window_bytes_(room.Share(window_share)),
        main_(room.Without(window_bytes_)),
        sketch_(std::min<uint64_t>(room.capacity_bytes / mean_bytes, room.object_count) + 16) {}

  bool Put(const Access& access) override {
    sketch_.Add(access.object);
    if (access.size_bytes > main_.capacity_bytes) return false;
    lists_.Push(kWindow, access.object, access.size_bytes);
    while (lists_.bytes(kWindow) > window_bytes_) Contest(lists_.oldest(kWindow));
    return true;
  }

 private:
  static constexpr int kProbation = 0;
  static constexpr int kProtected = 1;
  static constexpr int kWindow = 2;

  void Hit(const Access& access) override {
    sketch_.Add(access.object);
    lists_.Move(lists_.ListOf(access.object) == kWindow ? kWindow : kProtected, access.object);
    Spill(kProtected, kProbation, main_.Share(0.8));
  }

  // The candidate enters main only if it is more popular than each object that it pushes out.
  void Contest(ObjectId candidate) {
    const uint64_t room_bytes = main_.capacity_bytes - lists_.SizeOf(candidate);
    while (lists_.bytes(kProbation) + lists_.bytes(kProtected) > room_bytes) {
      const ObjectId victim = lists_.oldest(lists_.empty(kProbation) ? kProtected : kProbation);
      if (sketch_.Estimate(candidate) <= sketch_.Estimate(victim)) return lists_.Remove(candidate);
      lists_.Remove(victim);
    }
    lists_.Move(kProbation, candidate);
  }

  const uint64_t window_bytes_;
  const Room main_;
  Sketch sketch_;
};

}  // namespace

std::unique_ptr<Policy> MakeTinyLfu(const Room& room, double window_share, uint64_t mean_bytes) {
  return std::make_unique<TinyLfu>(room, window_share, mean_bytes);
}

}  // namespace varve::sim
