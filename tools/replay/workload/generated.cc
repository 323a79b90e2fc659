#include <algorithm>
#include <numeric>
#include <utility>

#include "tools/replay/workload/random.h"
#include "tools/replay/workload/request_series.h"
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

Random RandomOf(const Job& job, uint64_t thread) {
  return Random(trace::HashKey(job.name, job.generator.seed) + thread);
}

// A GET of the whole object. Its size is from the key alone, so that all jobs and seeds agree on
// it.
Request WholeObject(const Job& job, uint64_t key) {
  Request request;
  request.key = key;
  request.size_bytes = PickShare(job.generator.sizes, ToFraction(Scramble(~key))).size_bytes;
  request.length = request.size_bytes;
  if (job.read.pattern == ReadPattern::kParquet) request.footer_bytes = job.read.footer_bytes;
  return request;
}

void PerhapsNarrowToRange(const Job& job, Random& random, Request& request) {
  if (!random.Chance(job.generator.range_percent) || job.read.range_bytes >= request.length) return;
  request.length = job.read.range_bytes;
  request.offset =
      RandomOffset(random, request.size_bytes - request.length, job.read.range_align_bytes);
}

class GeneratedWorkload final : public Workload {
 public:
  GeneratedWorkload(const Job& job, uint64_t thread)
      : job_(job),
        options_(job.generator),
        objects_(CountObjects(options_)),
        step_(SpreadingStep(objects_)),
        threads_(job.threads),
        cursor_(thread),
        random_(RandomOf(job, thread)),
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
    request = WholeObject(job_, NextKey());
    if (!random_.Chance(options_.fixed_read_percent.value_or(options_.mix_read_percent))) {
      request.operation =
          random_.Chance(options_.delete_percent) ? Operation::kDelete : Operation::kWrite;
    } else {
      PerhapsNarrowToRange(job_, random_, request);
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

  const Job& job_;
  const GeneratorOptions& options_;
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

// In each round a thread writes its share of the objects, and then reads that share.
class RoundsWorkload final : public Workload {
 public:
  RoundsWorkload(const Job& job, uint64_t thread)
      : job_(job),
        thread_(thread),
        objects_(CountObjects(job.generator)),
        own_objects_((objects_ + job.threads - 1 - thread) / job.threads),
        read_step_(job.generator.shuffle ? SpreadingStep(own_objects_) : 1),
        rounds_(job.time_based || job.max_requests != 0 ? UINT64_MAX : job.loops),
        random_(RandomOf(job, thread)) {}

  bool Next(Request& request) override {
    if (own_objects_ == 0) return false;
    const uint64_t round = taken_ / (2 * own_objects_);
    if (round == rounds_) return false;
    const bool is_write = taken_ / own_objects_ % 2 == 0;
    const uint64_t place =
        static_cast<__uint128_t>(taken_++) * (is_write ? 1 : read_step_) % own_objects_;
    const GeneratorOptions& options = job_.generator;
    const uint64_t first_key = options.first_key + (options.overwrite ? 0 : round * objects_);
    request = WholeObject(job_, first_key + place * job_.threads + thread_);
    if (is_write) {
      request.operation = Operation::kWrite;
    } else {
      PerhapsNarrowToRange(job_, random_, request);
    }
    return true;
  }

 private:
  const Job& job_;
  uint64_t thread_;
  uint64_t objects_;
  uint64_t own_objects_;
  uint64_t read_step_;
  uint64_t rounds_;
  Random random_;
  uint64_t taken_ = 0;
};

}  // namespace

Workloads GenerateWorkloads(const Job& job) {
  Workloads workloads;
  for (uint64_t thread = 0; thread < job.threads; ++thread) {
    if (job.generator.in_rounds) {
      workloads.push_back(std::make_unique<RoundsWorkload>(job, thread));
    } else {
      workloads.push_back(std::make_unique<GeneratedWorkload>(job, thread));
    }
  }
  return workloads;
}

}  // namespace varve::replay
