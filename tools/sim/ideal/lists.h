#pragma once

#include <cstdint>
#include <initializer_list>
#include <vector>

#include "index/table/huge_pages.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

// What a list does with a hit, and so which object it gives up.
enum class Discipline : uint8_t { kFifo, kLru, kClock, kClock2, kSieve };

// Lists of objects from oldest to newest, numbered from 0. An object is in at most one.
class Lists {
 public:
  static constexpr int kNowhere = -1;
  static constexpr ObjectId kNone = UINT32_MAX;

  Lists(ObjectId object_count, std::initializer_list<Discipline> disciplines);

  int ListOf(ObjectId object) const { return nodes_[object].list; }
  uint64_t SizeOf(ObjectId object) const { return nodes_[object].size_bytes; }
  uint8_t HitsOf(ObjectId object) const { return nodes_[object].hits; }
  uint64_t bytes(int list) const { return lists_[list].bytes; }
  uint64_t count(int list) const { return lists_[list].count; }
  bool empty(int list) const { return count(list) == 0; }
  ObjectId oldest(int list) const { return lists_[list].oldest; }
  ObjectId newest(int list) const { return lists_[list].newest; }

  // Adds the object as the newest of `list`, with no hits, taking it out of any it was in.
  void Push(int list, ObjectId object, uint64_t size_bytes);
  void Move(int list, ObjectId object) { Push(list, object, SizeOf(object)); }
  // Makes the object the oldest of `list`.
  void MoveToOldest(int list, ObjectId object);
  // Takes the object out of its list, if it is in one.
  void Remove(ObjectId object);

  void Hit(ObjectId object);
  // The object that a list which is not empty would give up now. Finding it uses up hits.
  ObjectId Victim(int list);
  // Drops the oldest objects of `list` until it holds at most `max_bytes`.
  void Trim(int list, uint64_t max_bytes);

 private:
  struct Node {
    ObjectId older = kNone;
    ObjectId newer = kNone;
    uint64_t size_bytes : 48 = 0;
    int8_t list = kNowhere;
    uint8_t hits = 0;
  };

  struct List {
    Discipline discipline = Discipline::kFifo;
    ObjectId oldest = kNone;
    ObjectId newest = kNone;
    ObjectId hand = kNone;
    uint64_t bytes = 0;
    uint64_t count = 0;
  };

  void Link(int list, ObjectId object, uint64_t size_bytes, ObjectId older, ObjectId newer);

  index::HugeVector<Node> nodes_;
  std::vector<List> lists_;
};

}  // namespace varve::sim
