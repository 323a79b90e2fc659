#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/base/status.h"
#include "index/table/huge_pages.h"
#include "tools/trace/reader.h"
#include "tools/trace/request.h"

namespace varve::sim {

// Objects are numbered from 0 in the order of their first appearance.
using ObjectId = uint32_t;

// A read, or a write or delete, both of which only take the object out of the cache.
struct Event {
  ObjectId object = 0;
  bool is_read = true;
  uint64_t size_bytes = 0;
  uint64_t offset = 0;
  uint64_t length = 0;
  uint64_t time_ms = 0;
  friend bool operator==(const Event&, const Event&) = default;
};

// A bijection after which any bits may be used as a hash.
constexpr uint64_t Scramble(uint64_t value) {
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93;
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93;
  return value ^ value >> 32;
}

struct Totals {
  uint64_t reads = 0;
  uint64_t ranged_reads = 0;
  uint64_t writes = 0;
  uint64_t deletes = 0;
  uint64_t heads = 0;  // They need no body, so no model sees them.
  uint64_t read_bytes = 0;
  uint64_t duration_ms = 0;
};

// A trace in memory, about 6 bytes a request, for any number of runs on any threads.
//
// An object keeps the size that it was first read with, until a write or delete, or a range that
// reaches past its end. With a sample rate under 1, only that share of the keys is kept.
class Workload {
 public:
  static Result<Workload> Load(trace::Reader& reader, double sample_rate = 1);

  // Calls `visit(std::span<const Event>)` for every run of events, in order.
  template <typename Visit>
  void ForEachBatch(Visit&& visit) const {
    std::vector<Event> events;
    for (Cursor cursor; Decode(cursor, events);) visit(std::span<const Event>(events));
  }

  // The totals cover the whole trace, even when it is sampled.
  const Totals& totals() const { return totals_; }
  bool has_times() const { return totals_.duration_ms > 0; }
  double sample_rate() const { return sample_rate_; }
  // The first sizes of all objects that are read; an estimate when sampled.
  uint64_t footprint_bytes() const { return footprint_bytes_; }

  // The counts below cover only the sample.
  uint64_t read_count() const { return read_count_; }
  ObjectId object_count() const { return object_count_; }

 private:
  class Builder;

  struct Cursor {
    size_t block = 0;
    size_t offset = 0;
    uint64_t time_ms = 0;
  };

  // Decodes the next run of events. Returns false at the end.
  bool Decode(Cursor& cursor, std::vector<Event>& events) const;

  std::vector<index::HugeVector<uint8_t>> blocks_;  // Varints.
  Totals totals_;
  double sample_rate_ = 1;
  uint64_t footprint_bytes_ = 0;
  uint64_t read_count_ = 0;
  ObjectId object_count_ = 0;
};

// What a model counts, from a cold start.
struct Tally {
  uint64_t misses = 0;        // Reads that needed the origin for any of their bytes.
  uint64_t missed_bytes = 0;  // Of the bytes that were asked for.
  uint64_t flash_write_bytes = 0;
};

// The time in a run: the trace's own, or evenly spaced reads where a rate is given.
class Timeline {
 public:
  // A rate of 0 takes the trace's times.
  Timeline(const Workload& workload, double reads_per_second)
      : step_seconds_(reads_per_second > 0 ? 1 / (reads_per_second * workload.sample_rate()) : 0) {}

  // The time of a read. To be called once for each, in order.
  double SecondsAt(const Event& read) {
    return step_seconds_ > 0 ? static_cast<double>(++reads_) * step_seconds_
                             : static_cast<double>(read.time_ms) / 1000;
  }

 private:
  double step_seconds_;
  uint64_t reads_ = 0;
};

}  // namespace varve::sim
