// What a run measured.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/base/units.h"
#include "tools/replay/report/histogram.h"

namespace varve::replay {

inline double ToSeconds(Duration time) { return std::chrono::duration<double>(time).count(); }

// Empty when there is nothing to divide by.
inline std::optional<double> Ratio(double part, double whole) {
  return whole > 0 ? std::optional(part / whole) : std::nullopt;
}

// The first three are reads, in the order of Answer.
enum Kind : uint8_t { kUnlabelledRead, kHit, kMiss, kWrite, kKindCount };

// The requests of one thread or job. Only failures count during the ramp.
struct Tally {
  static constexpr size_t kMostMessages = 5;

  std::array<Histogram, kKindCount> latency;
  std::array<uint64_t, kKindCount> bytes{};
  uint64_t wrong_bodies = 0;
  uint64_t failed_requests = 0;
  std::vector<std::string> messages;  // Of the first failures.
  uint64_t unsent_requests = 0;       // Due at a fixed rate, but still waiting at the end.
  Duration elapsed{};
  Duration cpu_time{};

  void Merge(const Tally& other);

  uint64_t count(Kind kind) const { return latency[kind].count(); }
  uint64_t reads() const { return count(kUnlabelledRead) + count(kHit) + count(kMiss); }
  uint64_t read_bytes() const { return bytes[kUnlabelledRead] + bytes[kHit] + bytes[kMiss]; }
  uint64_t requests() const { return reads() + count(kWrite); }
  uint64_t all_bytes() const { return read_bytes() + bytes[kWrite]; }
  Histogram AllLatency() const;
};

// Counts that run from the start, the ramp included.
struct Progress {
  double seconds = 0;
  uint64_t requests = 0;
  uint64_t bytes = 0;
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t errors = 0;
};

// By name: the engine's as /stats has them, or the origin's.
using Counters = std::map<std::string, uint64_t>;

struct JobResult {
  std::string name;
  uint64_t threads = 1;
  bool verified = false;
  Tally tally;
  std::vector<Progress> history;
};

// Jobs that ran side by side, and what the servers counted meanwhile.
struct GroupResult {
  std::vector<JobResult> jobs;
  std::optional<Counters> origin;
  std::optional<Counters> flash;

  // From the cache's headers or, if it sent none, from the origin's counts for the whole group.
  std::optional<double> MissRatio(const JobResult& job) const;
  std::optional<double> ByteMissRatio(const JobResult& job) const;
  // Flash bytes written for each byte admitted.
  std::optional<double> WriteAmplification() const;
};

inline constexpr std::array kReportedPercentiles = {50.0, 90.0, 99.0, 99.9, 99.99};

// Calls visit(name, histogram) for each kind of request that there was.
template <typename Visit>
void ForEachLatency(const Tally& tally, Visit visit) {
  if (tally.requests() > 0) visit("all", tally.AllLatency());
  if (tally.count(kHit) > 0) visit("hit", tally.latency[kHit]);
  if (tally.count(kMiss) > 0) visit("miss", tally.latency[kMiss]);
  if (tally.count(kWrite) > 0) visit("write", tally.latency[kWrite]);
}

}  // namespace varve::replay
