#include "daemon/heap/trimmer.h"

#include <algorithm>

#include "engine/base/units.h"

namespace varve::heap {
namespace {

constexpr Duration kTrimPeriod = std::chrono::milliseconds(100);
// Even a heap that is too large keeps this much free, so that buffers are not faulted in anew.
constexpr uint64_t kKeptFreeBytes = 16 * kMiB;
// Any busy heap has some stranded memory, which evicting would not lessen.
constexpr uint64_t kUsualStrandedBytes = 16 * kMiB;
// Bounds the time that one step takes from the loop.
constexpr uint64_t kMaxStepBytes = 256 * kMiB;

uint64_t Excess(uint64_t bytes, uint64_t limit_bytes) {
  return bytes - std::min(bytes, limit_bytes);
}

}  // namespace

TrimPlan PlanTrim(const Usage& usage, const TrimLimits& limits, uint64_t held_bytes) {
  const uint64_t release = std::min({Excess(usage.resident_bytes, limits.ceiling_bytes),
                                     Excess(usage.free_bytes, kKeptFreeBytes), kMaxStepBytes});
  const uint64_t occupied = Excess(usage.resident_bytes, usage.free_bytes);
  const uint64_t fitting = std::max(Excess(held_bytes + limits.ceiling_bytes, occupied),
                                    Excess(held_bytes, kMaxStepBytes));
  const uint64_t least =
      Excess(limits.ram_tier_bytes, Excess(usage.stranded_bytes, kUsualStrandedBytes));
  return {release, std::clamp(fitting, least, limits.ram_tier_bytes)};
}

Trimmer::Trimmer(Engine& engine, TrimLimits limits) : engine_(engine), limits_(limits) {
  timer_.SetAfter(kTrimPeriod);
}

void Trimmer::Tick() {
  timer_.SetAfter(kTrimPeriod);
  const Usage usage = Measure();
  if (usage.resident_bytes <= limits_.ceiling_bytes && !has_shrunk_ram_tier_) return;
  const TrimPlan plan = PlanTrim(usage, limits_, engine_.Stats().ram_bytes);
  Release(plan.release_bytes);
  engine_.ResizeRamTier(plan.ram_tier_bytes);
  has_shrunk_ram_tier_ = plan.ram_tier_bytes < limits_.ram_tier_bytes;
}

}  // namespace varve::heap
