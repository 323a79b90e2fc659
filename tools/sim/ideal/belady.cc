#include <set>
#include <span>
#include <utility>
#include <vector>

#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

constexpr uint64_t kNever = UINT64_MAX;

// For each read, the number of the next read of that object with no write or delete before it.
std::vector<uint64_t> NextReads(const Workload& workload) {
  std::vector<uint64_t> next(workload.read_count(), kNever);
  std::vector<uint64_t> last(workload.object_count(), kNever);
  uint64_t number = 0;
  workload.ForEachBatch([&](std::span<const Event> events) {
    for (const Event& event : events) {
      uint64_t& previous = last[event.object];
      if (event.is_read && previous != kNever) next[previous] = number;
      previous = event.is_read ? number++ : kNever;
    }
  });
  return next;
}

class Belady : public Policy {
 public:
  Belady(const Room& room, const Workload& workload)
      : Policy(room), next_reads_(NextReads(workload)), cached_(room.object_count) {}

  bool Get(const Access& access) override {
    const uint64_t size_bytes = cached_[access.object].size_bytes;
    if (size_bytes == 0) return false;
    Erase(access.object);
    Add(access, size_bytes);
    return true;
  }

  bool Put(const Access& access) override {
    if (!MakeRoom(access.size_bytes)) return false;
    Add(access, access.size_bytes);
    return true;
  }

  void Erase(ObjectId object) override {
    const Cached cached = std::exchange(cached_[object], {});
    by_next_read_.erase({cached.next_read, object});
    used_bytes_ -= cached.size_bytes;
  }

  void Evict() override { Erase(by_next_read_.rbegin()->second); }
  bool knows_future() const override { return true; }
  uint64_t used_bytes() const override { return used_bytes_; }

 private:
  struct Cached {
    uint64_t size_bytes = 0;  // 0 if it is not cached.
    uint64_t next_read = 0;
  };

  void Add(const Access& access, uint64_t size_bytes) {
    cached_[access.object] = {size_bytes, next_reads_[access.number]};
    by_next_read_.emplace(next_reads_[access.number], access.object);
    used_bytes_ += size_bytes;
  }

  const std::vector<uint64_t> next_reads_;
  std::vector<Cached> cached_;
  std::set<std::pair<uint64_t, ObjectId>> by_next_read_;
  uint64_t used_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Policy> MakeBelady(const Room& room, const Workload& workload) {
  return std::make_unique<Belady>(room, workload);
}

}  // namespace varve::sim
