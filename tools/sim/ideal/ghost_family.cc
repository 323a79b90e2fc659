// 2Q (Johnson and Shasha, VLDB 1994) and ARC (Megiddo and Modha, FAST 2003), counted in bytes.
#include <algorithm>

#include "tools/sim/ideal/listed_policy.h"
#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

class Twoq : public ListedPolicy {
 public:
  Twoq(const Room& room, Discipline discipline)
      : ListedPolicy(room, 2, {Discipline::kFifo, discipline, Discipline::kFifo}), room_(room) {}

  bool Put(const Access& access) override {
    const bool known = lists_.ListOf(access.object) == kOut;
    lists_.Remove(access.object);
    if (!MakeRoom(access.size_bytes)) return false;
    lists_.Push(known ? kMain : kIn, access.object, access.size_bytes);
    return true;
  }

  void Evict() override {
    if (lists_.bytes(kIn) > room_.Share(0.25) || lists_.empty(kMain)) {
      lists_.Move(kOut, lists_.oldest(kIn));
      lists_.Trim(kOut, room_.Share(0.5));
    } else {
      lists_.Remove(lists_.Victim(kMain));
    }
  }

 private:
  static constexpr int kIn = 0;
  static constexpr int kMain = 1;
  static constexpr int kOut = 2;

  const Room room_;
};

class Arc : public ListedPolicy {
 public:
  Arc(const Room& room, Discipline discipline)
      : ListedPolicy(room, 2, {discipline, discipline, Discipline::kFifo, Discipline::kFifo}) {}

  bool Put(const Access& access) override {
    if (access.size_bytes > capacity_bytes()) return false;
    const int ghost = lists_.ListOf(access.object);
    if (ghost != Lists::kNowhere) Adapt(ghost, access.size_bytes);
    lists_.Remove(access.object);
    MakeRoom(access.size_bytes);
    lists_.Push(ghost == Lists::kNowhere ? kRecent : kFrequent, access.object, access.size_bytes);
    lists_.Trim(kRecentGhost, capacity_bytes() - lists_.bytes(kRecent));
    lists_.Trim(kFrequentGhost, 2 * capacity_bytes() - used_bytes() - lists_.bytes(kRecentGhost));
    return true;
  }

  void Evict() override {
    const bool recent =
        static_cast<double>(lists_.bytes(kRecent)) > target_bytes_ || lists_.empty(kFrequent);
    lists_.Move(recent ? kRecentGhost : kFrequentGhost,
                lists_.Victim(recent ? kRecent : kFrequent));
  }

 private:
  static constexpr int kRecent = 0;
  static constexpr int kFrequent = 1;
  static constexpr int kRecentGhost = 2;
  static constexpr int kFrequentGhost = 3;

  void Hit(const Access& access) override {
    if (lists_.ListOf(access.object) == kRecent) {
      lists_.Move(kFrequent, access.object);
    } else {
      lists_.Hit(access.object);
    }
  }

  // A hit in a ghost says that its list was too short.
  void Adapt(int ghost, uint64_t size_bytes) {
    const int other = ghost == kRecentGhost ? kFrequentGhost : kRecentGhost;
    const double ratio =
        static_cast<double>(lists_.bytes(other)) / static_cast<double>(lists_.bytes(ghost));
    const double step = std::max(ratio, 1.0) * static_cast<double>(size_bytes);
    target_bytes_ = std::clamp(target_bytes_ + (ghost == kRecentGhost ? step : -step), 0.0,
                               static_cast<double>(capacity_bytes()));
  }

  double target_bytes_ = 0;  // For the recent list.
};

}  // namespace

std::unique_ptr<Policy> MakeTwoq(const Room& room, Discipline discipline) {
  return std::make_unique<Twoq>(room, discipline);
}

std::unique_ptr<Policy> MakeArc(const Room& room, Discipline discipline) {
  return std::make_unique<Arc>(room, discipline);
}

}  // namespace varve::sim
