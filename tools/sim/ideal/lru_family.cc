// The policies that are made of plain lists and remember nothing of what they evict.
#include <vector>

#include "tools/sim/ideal/listed_policy.h"
#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

// Two lists that meet at the insertion point.
class Lru : public ListedPolicy {
 public:
  Lru(const Room& room, const LruOptions& options)
      : ListedPolicy(room, 2, {Discipline::kLru, Discipline::kLru}),
        options_(options),
        promoted_seconds_(options.refresh_seconds > 0 ? room.object_count : 0) {}

  bool Put(const Access& access) override {
    if (!ListedPolicy::Put(access)) return false;
    if (!promoted_seconds_.empty()) promoted_seconds_[access.object] = access.seconds;
    Balance();
    return true;
  }

  void Erase(ObjectId object) override {
    if (lists_.ListOf(object) != Lists::kNowhere && options_.update_on_write) {
      Promote(object);
    } else {
      ListedPolicy::Erase(object);
    }
  }

 private:
  static constexpr int kTail = 0;
  static constexpr int kHead = 1;

  void Hit(const Access& access) override {
    if (!options_.update_on_read) return;
    if (!promoted_seconds_.empty()) {
      if (access.seconds < promoted_seconds_[access.object] + options_.refresh_seconds) return;
      promoted_seconds_[access.object] = access.seconds;
    }
    Promote(access.object);
  }

  void Promote(ObjectId object) {
    lists_.Move(kHead, object);
    Balance();
  }

  void Balance() {
    const uint64_t tail = (lists_.count(kTail) + lists_.count(kHead)) >> options_.ip_spec;
    while (lists_.count(kTail) < tail) lists_.Move(kTail, lists_.oldest(kHead));
    while (lists_.count(kTail) > tail) lists_.MoveToOldest(kHead, lists_.newest(kTail));
  }

  const LruOptions options_;
  std::vector<double> promoted_seconds_;
};

class Lru2q : public ListedPolicy {
 public:
  explicit Lru2q(const Room& room)
      : ListedPolicy(room, 3, {Discipline::kLru, Discipline::kLru, Discipline::kLru}),
        room_(room) {}

  bool Put(const Access& access) override {
    if (!MakeRoom(access.size_bytes)) return false;
    lists_.Push(kHot, access.object, access.size_bytes);
    Spill(kHot, kCold, room_.Share(0.1));
    return true;
  }

 private:
  static constexpr int kCold = 0;
  static constexpr int kHot = 1;
  static constexpr int kWarm = 2;

  void Hit(const Access& access) override {
    lists_.Move(lists_.ListOf(access.object) == kHot ? kHot : kWarm, access.object);
    Spill(kWarm, kCold, room_.Share(0.6));
  }

  const Room room_;
};

class Slru : public ListedPolicy {
 public:
  explicit Slru(const Room& room)
      : ListedPolicy(room, kParts,
                     {Discipline::kLru, Discipline::kLru, Discipline::kLru, Discipline::kLru}),
        part_bytes_(room.capacity_bytes / kParts) {}

  // Inserts into the lowest part that has room, which is the first once the cache is full.
  bool Put(const Access& access) override {
    if (!MakeRoom(access.size_bytes)) return false;
    int part = 0;
    while (part < kParts && lists_.bytes(part) + access.size_bytes > part_bytes_) ++part;
    lists_.Push(part % kParts, access.object, access.size_bytes);
    return true;
  }

 private:
  static constexpr int kParts = 4;

  void Hit(const Access& access) override {
    const int promoted = std::min(lists_.ListOf(access.object) + 1, kParts - 1);
    lists_.Move(promoted, access.object);
    for (int part = promoted; part > 0; --part) Spill(part, part - 1, part_bytes_);
  }

  const uint64_t part_bytes_;
};

}  // namespace

std::unique_ptr<Policy> MakeOneQueue(const Room& room, Discipline discipline) {
  return std::make_unique<ListedPolicy>(room, 1, std::initializer_list<Discipline>{discipline});
}

std::unique_ptr<Policy> MakeLru(const Room& room, const LruOptions& options) {
  return std::make_unique<Lru>(room, options);
}

std::unique_ptr<Policy> MakeLru2q(const Room& room) { return std::make_unique<Lru2q>(room); }

std::unique_ptr<Policy> MakeSlru(const Room& room) { return std::make_unique<Slru>(room); }

}  // namespace varve::sim
