#include "tools/replay/report/results.h"

#include <algorithm>

namespace varve::replay {
namespace {

std::optional<double> OriginShare(const GroupResult& group, const std::string& counter,
                                  uint64_t (Tally::*asked)() const) {
  if (!group.origin) return std::nullopt;
  uint64_t total = 0;
  for (const JobResult& job : group.jobs) total += (job.tally.*asked)();
  return Ratio(group.origin->at(counter), total);
}

}  // namespace

void Tally::Merge(const Tally& other) {
  for (size_t kind = 0; kind < kKindCount; ++kind) {
    latency[kind].Merge(other.latency[kind]);
    bytes[kind] += other.bytes[kind];
  }
  wrong_bodies += other.wrong_bodies;
  failed_requests += other.failed_requests;
  messages.insert(messages.end(), other.messages.begin(), other.messages.end());
  messages.resize(std::min(messages.size(), kMostMessages));
  unsent_requests += other.unsent_requests;
  elapsed = std::max(elapsed, other.elapsed);
  cpu_time += other.cpu_time;
}

Histogram Tally::AllLatency() const {
  Histogram all;
  for (const Histogram& each : latency) all.Merge(each);
  return all;
}

std::optional<double> GroupResult::MissRatio(const JobResult& job) const {
  const Tally& tally = job.tally;
  if (tally.reads() == 0) return std::nullopt;
  if (tally.count(kUnlabelledRead) == tally.reads())
    return OriginShare(*this, "reads", &Tally::reads);
  return Ratio(tally.reads() - tally.count(kHit), tally.reads());
}

std::optional<double> GroupResult::ByteMissRatio(const JobResult& job) const {
  const Tally& tally = job.tally;
  if (tally.reads() == 0) return std::nullopt;
  if (tally.count(kUnlabelledRead) == tally.reads()) {
    return OriginShare(*this, "read_bytes", &Tally::read_bytes);
  }
  return Ratio(tally.read_bytes() - tally.bytes[kHit], tally.read_bytes());
}

std::optional<double> GroupResult::WriteAmplification() const {
  if (!flash) return std::nullopt;
  return Ratio(flash->at("flash_write_bytes"), flash->at("admitted_bytes"));
}

}  // namespace varve::replay
