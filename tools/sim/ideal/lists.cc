#include "tools/sim/ideal/lists.h"

#include <algorithm>

namespace varve::sim {

Lists::Lists(ObjectId object_count, std::initializer_list<Discipline> disciplines)
    : nodes_(object_count) {
  for (const Discipline discipline : disciplines) lists_.push_back({.discipline = discipline});
}

void Lists::Push(int list, ObjectId object, uint64_t size_bytes) {
  Remove(object);
  Link(list, object, size_bytes, newest(list), kNone);
}

void Lists::MoveToOldest(int list, ObjectId object) {
  Remove(object);
  Link(list, object, SizeOf(object), kNone, oldest(list));
}

void Lists::Link(int number, ObjectId object, uint64_t size_bytes, ObjectId older, ObjectId newer) {
  List& list = lists_[number];
  nodes_[object] = {older, newer, size_bytes, static_cast<int8_t>(number)};
  (older == kNone ? list.oldest : nodes_[older].newer) = object;
  (newer == kNone ? list.newest : nodes_[newer].older) = object;
  list.bytes += size_bytes;
  ++list.count;
}

void Lists::Remove(ObjectId object) {
  Node& node = nodes_[object];
  if (node.list == kNowhere) return;
  List& list = lists_[node.list];
  (node.older == kNone ? list.oldest : nodes_[node.older].newer) = node.newer;
  (node.newer == kNone ? list.newest : nodes_[node.newer].older) = node.older;
  if (list.hand == object) list.hand = node.newer;
  list.bytes -= node.size_bytes;
  --list.count;
  node.list = kNowhere;
}

void Lists::Hit(ObjectId object) {
  Node& node = nodes_[object];
  const Discipline discipline = lists_[node.list].discipline;
  if (discipline == Discipline::kLru) {
    Move(node.list, object);
  } else {
    const bool one_bit = discipline == Discipline::kClock || discipline == Discipline::kSieve;
    node.hits = std::min(node.hits + 1, one_bit ? 1 : 3);
  }
}

ObjectId Lists::Victim(int number) {
  List& list = lists_[number];
  if (list.discipline == Discipline::kSieve) {
    for (;; list.hand = nodes_[list.hand].newer) {
      if (list.hand == kNone) list.hand = list.oldest;
      if (nodes_[list.hand].hits == 0) return list.hand;
      nodes_[list.hand].hits = 0;
    }
  }
  while (list.discipline != Discipline::kFifo && HitsOf(list.oldest) > 0) {
    const ObjectId spared = list.oldest;
    const uint8_t hits = HitsOf(spared);
    Move(number, spared);
    nodes_[spared].hits = hits - 1;
  }
  return list.oldest;
}

void Lists::Trim(int list, uint64_t max_bytes) {
  while (bytes(list) > max_bytes) Remove(oldest(list));
}

}  // namespace varve::sim
