#pragma once

#include <initializer_list>

#include "tools/sim/ideal/lists.h"
#include "tools/sim/ideal/policy.h"

namespace varve::sim {

// A policy made of lists. The first `cached_lists` hold objects, and any others ghosts. By default
// a hit is left to the discipline of its list, and a new object enters list 0.
class ListedPolicy : public Policy {
 public:
  ListedPolicy(const Room& room, int cached_lists, std::initializer_list<Discipline> disciplines)
      : Policy(room), lists_(room.object_count, disciplines), cached_lists_(cached_lists) {}

  bool Get(const Access& access) final {
    const bool cached = IsCached(access.object);
    if (cached) Hit(access);
    return cached;
  }

  bool Put(const Access& access) override {
    if (!MakeRoom(access.size_bytes)) return false;
    lists_.Push(0, access.object, access.size_bytes);
    return true;
  }

  void Erase(ObjectId object) override {
    if (IsCached(object)) lists_.Remove(object);
  }

  // Evicts from the first list that is not empty.
  void Evict() override {
    int list = 0;
    while (lists_.empty(list)) ++list;
    lists_.Remove(lists_.Victim(list));
  }

  uint64_t used_bytes() const final {
    uint64_t bytes = 0;
    for (int list = 0; list < cached_lists_; ++list) bytes += lists_.bytes(list);
    return bytes;
  }

 protected:
  virtual void Hit(const Access& access) { lists_.Hit(access.object); }

  // Moves the oldest objects of `from` to `to` until it holds at most `max_bytes`.
  void Spill(int from, int to, uint64_t max_bytes) {
    while (lists_.bytes(from) > max_bytes) lists_.Move(to, lists_.oldest(from));
  }

  Lists lists_;

 private:
  bool IsCached(ObjectId object) const {
    const int list = lists_.ListOf(object);
    return list != Lists::kNowhere && list < cached_lists_;
  }

  const int cached_lists_;
};

}  // namespace varve::sim
