#pragma once

#include <cstdint>

#include "tools/sim/workload/workload.h"

namespace varve::sim {

// A read, as a policy sees it.
struct Access {
  ObjectId object = 0;
  uint64_t size_bytes = 0;
  uint64_t number = 0;  // Among the reads, from 0.
  double seconds = 0;
};

// The room that a policy has.
struct Room {
  uint64_t capacity_bytes = 0;
  ObjectId object_count = 0;

  uint64_t Share(double share) const { return share * static_cast<double>(capacity_bytes); }
  Room Without(uint64_t bytes) const { return {capacity_bytes - bytes, object_count}; }
};

// A cache of whole objects that can evict any of them at any time.
class Policy {
 public:
  explicit Policy(const Room& room) : capacity_bytes_(room.capacity_bytes) {}
  virtual ~Policy() = default;

  // Whether the object is cached. Counts a hit.
  virtual bool Get(const Access& access) = 0;
  // Adds an absent object, evicting as needed. False if it is too large to be cached.
  virtual bool Put(const Access& access) = 0;
  // Takes the object out, if it is cached.
  virtual void Erase(ObjectId object) = 0;
  // Evicts one object. The cache must not be empty.
  virtual void Evict() = 0;
  virtual uint64_t used_bytes() const = 0;

  // Whether Put needs the number of the object's own latest read.
  virtual bool knows_future() const { return false; }

  uint64_t capacity_bytes() const { return capacity_bytes_; }

 protected:
  // Evicts until that much is free. False, with nothing evicted, if that can never be.
  bool MakeRoom(uint64_t size_bytes) {
    if (size_bytes > capacity_bytes_) return false;
    while (used_bytes() + size_bytes > capacity_bytes_) Evict();
    return true;
  }

 private:
  const uint64_t capacity_bytes_;
};

}  // namespace varve::sim
