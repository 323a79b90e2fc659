// The index's size and speed. Run build/bin/index_bench on a quiet machine.
#include <benchmark/benchmark.h>
#include <malloc.h>
#include <unistd.h>

#include <fstream>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "index/index.h"

namespace varve::index {
namespace {

constexpr int64_t kMillion = 1'000'000;
constexpr uint32_t kRecordBytes = 4352;

Hash HashOf(uint64_t number) {
  number = (number + 1) * 0xff51afd7ed558ccd;
  return Hash{(number ^ number >> 33) * 0xc4ceb9fe1a85ec53};
}

// A uniform pick from 0 to `count`.
uint64_t Pick(uint64_t& state, uint64_t count) {
  state = state * 6364136223846793005 + 1442695040888963407;
  return (state >> 32) * count >> 32;
}

double ResidentBytes() {
  malloc_trim(0);
  double pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

// A cache of about `records` that is offered new records, none of which is ever hit. What a
// segment holds follows from its first record's number, so the index is all that takes memory.
class Churn {
 public:
  explicit Churn(uint64_t records)
      : geometry_(GeometryFor(records * kRecordBytes * 1.02, 16 << 20)),
        index_(geometry_, {}),
        firsts_(geometry_.segment_count) {}

  void FillSegments(uint64_t count) {
    for (; count > 0; --count) {
      const SegmentId segment = FreeSegment();
      firsts_[static_cast<uint32_t>(segment)] = offered_;
      index_.Opened(segment, Lane::kSmall);
      for (const RecordRef& record : RecordsOf(segment)) {
        index_.Admit(record.hash, kRecordBytes, 0);
        index_.Insert(record.hash, {segment, record.offset}, kRecordBytes, 0);
        ++offered_;
      }
      index_.Sealed(segment);
    }
  }

  uint32_t usable_segments() const { return geometry_.segment_count - SpareSegments(geometry_); }
  uint64_t offered() const { return offered_; }
  Index& index() { return index_; }

 private:
  std::vector<RecordRef> RecordsOf(SegmentId segment) const {
    std::vector<RecordRef> records(geometry_.segment_bytes / kRecordBytes);
    for (uint32_t at = 0; at < records.size(); ++at) {
      const uint64_t number = firsts_[static_cast<uint32_t>(segment)] + at;
      records[at] = {HashOf(number), at * kRecordBytes, kRecordBytes};
    }
    return records;
  }

  SegmentId FreeSegment() {
    if (opened_ < usable_segments()) return SegmentId{opened_++};
    for (;;) {
      const SegmentId victim = *index_.NextVictim();
      const std::vector<RecordRef> records = RecordsOf(victim);
      if (index_.Sift(victim, records).relinked) continue;
      index_.Released(victim);
      return victim;
    }
  }

  Geometry geometry_;
  Index index_;
  std::vector<uint64_t> firsts_;
  uint32_t opened_ = 0;
  uint64_t offered_ = 0;
};

// Grown from empty, then turned over until the ghost is full.
void Memory(benchmark::State& state) {
  for ([[maybe_unused]] auto step : state) {
    const double before = ResidentBytes();
    Churn churn(state.range(0));
    churn.FillSegments(churn.usable_segments() * 5 / 2);
    const IndexStats stats = churn.index().stats();
    const auto records = static_cast<double>(stats.records);
    state.counters["records"] = records;
    state.counters["ghosts"] = static_cast<double>(stats.ghosts);
    state.counters["bytes_per_record"] = static_cast<double>(stats.memory_bytes) / records;
    state.counters["rss_per_record"] = (ResidentBytes() - before) / records;
  }
}
BENCHMARK(Memory)->Arg(kMillion)->Arg(10 * kMillion)->Iterations(1)->Unit(benchmark::kSecond);

// What a restart does.
void Load(benchmark::State& state) {
  const Geometry geometry = GeometryFor(uint64_t{64} << 30, 16 << 20);
  for ([[maybe_unused]] auto step : state) {
    Index index(geometry, {});
    index.Reserve(state.range(0));
    for (uint32_t number = 0; number < state.range(0); ++number) {
      index.Prefetch(HashOf(number + 8));
      const Place place{SegmentId{number / 3000}, number % 3000 * kRecordBytes};
      index.Insert(HashOf(number), place, kRecordBytes, 0);
    }
  }
}
BENCHMARK(Load)->Arg(10 * kMillion)->Iterations(1)->Unit(benchmark::kSecond);

// Hits in a uniform order, which the processor's caches help least.
template <typename Cache>
void Hits(benchmark::State& state) {
  static std::mutex mutex;
  static std::map<int64_t, std::unique_ptr<Cache>> caches;
  std::unique_lock lock(mutex);
  std::unique_ptr<Cache>& slot = caches[state.range(0)];
  if (!slot) slot = std::make_unique<Cache>(state.range(0));
  Cache& cache = *slot;
  lock.unlock();

  uint64_t dice = state.thread_index();
  for ([[maybe_unused]] auto step : state) {
    if (!cache.Hit(HashOf(Pick(dice, cache.size())))) state.SkipWithError("a miss");
  }
  state.SetItemsProcessed(state.iterations());
}

class FullIndex {
 public:
  explicit FullIndex(uint64_t records) : churn_(records) {
    churn_.FillSegments(churn_.usable_segments());
  }
  uint64_t size() const { return churn_.offered(); }
  bool Hit(Hash hash) { return churn_.index().Touch(hash).has_value(); }

 private:
  Churn churn_;
};

class LockedLru {
 public:
  explicit LockedLru(uint64_t records) : size_(records) {
    for (uint64_t number = 0; number < records; ++number) {
      places_[HashOf(number)] = order_.insert(order_.end(), HashOf(number));
    }
  }
  uint64_t size() const { return size_; }

  bool Hit(Hash hash) {
    const std::lock_guard lock(mutex_);
    const auto found = places_.find(hash);
    if (found != places_.end()) order_.splice(order_.end(), order_, found->second);
    return found != places_.end();
  }

 private:
  const uint64_t size_;
  std::mutex mutex_;
  std::list<Hash> order_;
  std::unordered_map<Hash, std::list<Hash>::iterator> places_;
};

BENCHMARK(Hits<FullIndex>)->Arg(kMillion)->Arg(10 * kMillion)->ThreadRange(1, 2)->UseRealTime();
BENCHMARK(Hits<LockedLru>)->Arg(kMillion)->ThreadRange(1, 2)->UseRealTime();

}  // namespace
}  // namespace varve::index
