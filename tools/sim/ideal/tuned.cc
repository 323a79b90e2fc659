#include <algorithm>
#include <vector>

#include "index/admission_policy.h"
#include "tools/sim/ideal/listed_policy.h"
#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

class Tuned : public ListedPolicy {
 public:
  Tuned(const Room& room, const index::Rules& rules)
      : ListedPolicy(room, 2, {Discipline::kFifo, Discipline::kClock2}),
        room_(room),
        unit_bytes_(room.capacity_bytes / UINT32_MAX + 1),
        burst_bytes_(room.Share(rules.burst_window)),
        admission_(room.capacity_bytes / unit_bytes_, {}, rules),
        counts_from_(room.object_count) {}

  bool Put(const Access& access) override {
    if (access.size_bytes > capacity_bytes()) return false;
    const index::Placement placement =
        admission_.Admit(HashOf(access.object), Units(access.size_bytes), 0, true);
    MakeRoom(access.size_bytes);
    missed_bytes_ += access.size_bytes;
    counts_from_[access.object] = missed_bytes_ + burst_bytes_;
    lists_.Push(placement.lane == index::Lane::kSmall ? kSmall : kMain, access.object,
                access.size_bytes);
    return true;
  }

  void Evict() override {
    admission_.FitTo(lists_.count(kSmall) + lists_.count(kMain), true);
    const bool small =
        lists_.bytes(kSmall) > room_.Share(admission_.small_share()) || lists_.empty(kMain);
    const ObjectId victim = lists_.Victim(small ? kSmall : kMain);
    const uint32_t size = Units(lists_.SizeOf(victim));
    if (small && admission_.Promotes(size, lists_.HitsOf(victim)))
      return lists_.Move(kMain, victim);
    lists_.Remove(victim);
    admission_.Evicted(HashOf(victim), size, small ? index::Queue::kSmall : index::Queue::kMain);
  }

 private:
  static constexpr int kSmall = 0;
  static constexpr int kMain = 1;

  static index::Hash HashOf(ObjectId object) { return index::Hash{Scramble(uint64_t{object} + 1)}; }

  uint32_t Units(uint64_t size_bytes) const {
    return std::max<uint64_t>(size_bytes / unit_bytes_, 1);
  }

  void Hit(const Access& access) override {
    if (lists_.ListOf(access.object) == kMain || missed_bytes_ >= counts_from_[access.object]) {
      lists_.Hit(access.object);
    }
  }

  const Room room_;
  // AdmissionPolicy takes 32-bit sizes, and cares only about their ratios.
  const uint64_t unit_bytes_;
  const uint64_t burst_bytes_;
  index::AdmissionPolicy admission_;
  uint64_t missed_bytes_ = 0;
  std::vector<uint64_t> counts_from_;  // By object: when its burst window ends.
};

}  // namespace

std::unique_ptr<Policy> MakeTuned(const Room& room, const index::Rules& rules) {
  return std::make_unique<Tuned>(room, rules);
}

}  // namespace varve::sim
