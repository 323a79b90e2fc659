#include <algorithm>
#include <numeric>
#include <utility>

#include "tools/replay/workload/random.h"
#include "tools/replay/workload/workload.h"
#include "tools/trace/fields.h"

namespace varve::replay {
namespace {

constexpr uint64_t kDefaultObjects = 1000;
// Above every first_key plus nrfiles.
constexpr uint64_t kOneHitKeys = uint64_t{1} << 62;

uint64_t CountObjects(const GeneratorOptions& options) {
  if (options.objects != 0) return options.objects;
  if (options.footprint_bytes == 0) return kDefaultObjects;
  double mean_bytes = 0;
  for (const SizeShare& share : options.sizes) mean_bytes += share.size_bytes * share.percent / 100;
  return std::max<uint64_t>(options.footprint_bytes / std::max(mean_bytes, 1.0), 1);
}

// A step that visits every object once, and takes neighbours far apart.
uint64_t SpreadingStep(uint64_t objects) {
  uint64_t step = objects * 618 / 1000 + 1;
  while (std::gcd(step, objects) != 1) ++step;
  return step;
}

class GeneratedWorkload final : public Workload {
 public:
  GeneratedWorkload(const Job& job, uint64_t thread)
      : options_(job.generator),
        objects_(CountObjects(options_)),
        step_(SpreadingStep(objects_)),
        threads_(job.threads),
        cursor_(thread),
        random_(trace::HashKey(job.name, options_.seed) + thread),
        zipf_(objects_, options_.zipf_theta),
        next_one_hit_(kOneHitKeys + (random_.Bits() >> 3)) {
    // The threads share out each pass.
    left_ = (objects_ * job.loops + threads_ - 1 - thread) / threads_;
    if (job.time_based || job.max_requests != 0) left_ = UINT64_MAX;
    // A scan takes scan_objects requests but only one draw.
    const double share = options_.scan_percent / 100;
    scan_start_percent_ =
        share == 0 ? 0 : 100 * share / (share + (1 - share) * options_.scan_objects);
  }

  bool Next(Request& request) override {
    if (left_ == 0) return false;
    --left_;
    request = {.key = NextKey()};
    request.length = request.size_bytes = SizeOf(request.key);
    if (!random_.Chance(options_.fixed_read_percent.value_or(options_.mix_read_percent))) {
      request.operation =
          random_.Chance(options_.delete_percent) ? Operation::kDelete : Operation::kWrite;
    } else if (random_.Chance(options_.range_percent) && options_.range_bytes < request.length) {
      request.length = options_.range_bytes;
      request.offset = random_.Below(request.size_bytes - request.length + 1);
    }
    return true;
  }

 private:
  uint64_t NextKey() {
    if (scan_left_ == 0 && random_.Chance(scan_start_percent_)) {
      scan_left_ = options_.scan_objects;
      scan_cursor_ = random_.Below(objects_);
    }
    if (scan_left_ > 0) {
      --scan_left_;
      return options_.first_key + scan_cursor_++ % objects_;
    }
    if (random_.Chance(options_.one_hit_percent)) return next_one_hit_++;
    return options_.first_key + NextObject();
  }

  uint64_t NextObject() {
    if (options_.sequential) {
      const uint64_t place = std::exchange(cursor_, cursor_ + threads_) % objects_;
      return options_.shuffle ? Spread(place) : place;
    }
    return options_.zipf_theta == 0 ? random_.Below(objects_) : Spread(zipf_.Draw(random_));
  }

  uint64_t Spread(uint64_t place) const {
    return static_cast<__uint128_t>(place) * step_ % objects_;
  }

  // From the key alone, so that all jobs and seeds agree on it.
  uint64_t SizeOf(uint64_t key) const {
    double point = ToFraction(Scramble(~key)) * 100;
    for (const SizeShare& share : options_.sizes) {
      point -= share.percent;
      if (point < 0) return share.size_bytes;
    }
    return options_.sizes.back().size_bytes;
  }

  GeneratorOptions options_;
  uint64_t objects_;
  uint64_t step_;
  uint64_t threads_;
  uint64_t cursor_;
  Random random_;
  Zipf zipf_;
  uint64_t next_one_hit_;
  uint64_t left_ = 0;
  double scan_start_percent_ = 0;
  uint64_t scan_left_ = 0;
  uint64_t scan_cursor_ = 0;
};

}  // namespace

Workloads GenerateWorkloads(const Job& job) {
  Workloads workloads;
  for (uint64_t thread = 0; thread < job.threads; ++thread) {
    workloads.push_back(std::make_unique<GeneratedWorkload>(job, thread));
  }
  return workloads;
}

}  // namespace varve::replay
