#include <gtest/gtest.h>

#include <algorithm>

#include "tests/tools/sim/workloads.h"
#include "tools/sim/experiment.h"

namespace varve::sim {
namespace {

Tally Ideal(const Workload& workload, std::string_view policy, uint64_t cache_bytes,
            const IdealOptions& options = {}) {
  return RunIdealModel(workload, Timeline(workload, 1), cache_bytes, {.name = std::string(policy)},
                       options);
}

// Which of the objects a to z are cached after `letters`.
std::string CachedAfter(const std::string& letters, std::string_view policy, uint64_t room,
                        const IdealOptions& options = {}) {
  const uint64_t misses = Ideal(Letters(letters), policy, room, options).misses;
  std::string cached;
  for (char letter = 'a'; letter <= 'z'; ++letter) {
    if (Ideal(Letters(letters + letter), policy, room, options).misses == misses) cached += letter;
  }
  return cached;
}

TEST(IdealModel, PoliciesKeepWhatTheirRulesSay) {
  struct Case {
    std::string policy;
    uint64_t room;
    std::string reads;
    std::string cached;
  };
  const std::vector<Case> cases = {
      {"fifo", 3, "abcad", "bcd"},
      {"lru", 3, "abcbad", "abd"},
      {"clock", 3, "abcaadefg", "efg"},
      {"clock2", 3, "abcaadefg", "afg"},
      {"sieve", 3, "abcadefgh", "agh"},
      {"qdlp", 4, "abbcccdefgh", "bcgh"},
      {"s3fifo", 4, "abbcccdefgh", "cfgh"},
      {"s3fifo", 4, "abcdeafghij", "ahij"},
      {"s3fifo-sieve", 4, "abbcccdefgh", "cfgh"},
      {"qd-lru", 4, "abbcccdefgh", "bcgh"},
      {"twoq", 4, "abbcdeafghi", "aghi"},
      {"twoq-sieve", 4, "abbcdeafghi", "aghi"},
      {"arc", 4, "aabbcdefg", "abfg"},
      {"arc", 2, "aabbbac", "ac"},
      {"arc-sieve", 2, "aabbbac", "bc"},
      {"slru", 4, "abcdefg", "bcdg"},
      {"lru2q", 10, "abacdefghijklm", "aefghijklm"},
      {"tinylfu", 3, "aabbcdefzzz", "abz"},
      {"lru", 3, "abcB", "ac"},
  };
  for (const Case& c : cases) {
    EXPECT_EQ(CachedAfter(c.reads, c.policy, c.room), c.cached) << c.policy << " " << c.reads;
  }
  EXPECT_EQ(Ideal(Letters("abcdabeabcde"), "belady", 3).misses, 7U);
  EXPECT_EQ(Ideal(Letters("abcAab"), "belady", 2).misses, 4U) << "a is dead once it is written";
}

TEST(IdealModel, LruHasCacheLibsOptions) {
  EXPECT_EQ(CachedAfter("abcdefgh", "lru", 4, {{.ip_spec = 1}}), "acgh");
  EXPECT_EQ(CachedAfter("abcad", "lru", 3, {{.refresh_seconds = 3}}), "acd");
  EXPECT_EQ(CachedAfter("abcad", "lru", 3, {{.refresh_seconds = 4}}), "bcd");
  EXPECT_EQ(CachedAfter("abcad", "lru", 3, {{.update_on_read = false}}), "bcd");
  EXPECT_EQ(CachedAfter("abcAd", "lru", 3, {{.update_on_write = true}}), "acd");
}

TEST(IdealModel, NoPolicyBeatsBeladyOrMissesTwiceWithRoomForAll) {
  const Workload workload = *WorkloadOf(SkewedReads(20'000, 3000, 1));
  const uint64_t least = Ideal(workload, "belady", 200).misses;
  for (const std::string_view base : IdealPolicyNames()) {
    for (const std::string& policy : {std::string(base), "qd-" + std::string(base)}) {
      EXPECT_GE(Ideal(workload, policy, 200).misses, least) << policy;
      EXPECT_LT(Ideal(workload, policy, 200).misses, 18'000U) << policy;
      EXPECT_EQ(Ideal(workload, policy, 4000).misses, workload.object_count()) << policy;
    }
  }
}

TEST(IdealModel, EveryPolicyTakesWritesAndObjectsLargerThanTheCache) {
  std::vector<trace::Request> requests = SkewedReads(5000, 100, 1200);
  for (size_t at = 0; at < requests.size(); at += 7) {
    requests[at].operation = trace::Operation::kWrite;
  }
  const Workload workload = *WorkloadOf(requests);
  for (const std::string_view base : IdealPolicyNames()) {
    for (const std::string& policy : {std::string(base), "qd-" + std::string(base)}) {
      const Tally tally = Ideal(workload, policy, 1000);
      EXPECT_LT(tally.flash_write_bytes, tally.missed_bytes) << policy;
      EXPECT_EQ(Ideal(Letters("aAa"), policy, 100).misses, 2U) << policy;
    }
  }
}

Tally Flash(const Workload& workload, const index::PolicyOptions& policy,
            const FlashOptions& options = {.record_overhead_bytes = 0}) {
  return RunFlashModel(workload, Timeline(workload, 1000), 8 * kMiB, policy, options);
}

TEST(FlashModel, IsCloseToTheIdealUnderEveryPolicyOfTheDaemon) {
  const Workload workload = *WorkloadOf(SkewedReads(100'000, 100'000, 2000));
  for (const std::string_view policy : index::PolicyNames()) {
    EXPECT_NEAR(Flash(workload, {.name = std::string(policy)}).misses,
                Ideal(workload, policy, 8 * kMiB).misses, 1500)
        << policy;
  }
}

TEST(FlashModel, CachesOnlyTheChunksThatARangeTouches) {
  const Workload workload = *WorkloadOf({{1, kGiB, 8000, 1000},
                                         {1, kGiB, 0, 16384},
                                         {1, kGiB, 16000, 1000},
                                         {1, kGiB, 0, kGiB, 0, trace::Operation::kWrite},
                                         {1, kGiB, 0, 10}});
  const Tally tally = Flash(workload, {}, {.record_overhead_bytes = 96});
  EXPECT_EQ(tally.misses, 3U);
  EXPECT_EQ(tally.missed_bytes, 1000U + 616 + 10);
  EXPECT_EQ(tally.flash_write_bytes, 2U * 96 + 4 * (8192 + 96));
}

TEST(FlashModel, ProbationInRamAndABudgetBothBeatRandomAdmission) {
  const Workload workload = *WorkloadOf(SkewedReads(100'000, 40'000, 8000));
  const Tally all = Flash(workload, {});
  const Tally random =
      Flash(workload, {.name = "fifo"}, {.record_overhead_bytes = 0, .admit_share = 0.3});
  const Tally in_ram = Flash(workload, {.probation_in_ram = true, .ram_bytes = 160 * kKiB});
  const double budget_bytes = static_cast<double>(random.flash_write_bytes);
  const Tally budgeted = Flash(workload, {.write_budget_bytes_per_second = budget_bytes / 100});
  EXPECT_LT(in_ram.flash_write_bytes, all.flash_write_bytes / 3);
  EXPECT_LT(in_ram.misses, random.misses);
  EXPECT_NEAR(budgeted.flash_write_bytes, budget_bytes, budget_bytes * 0.02);
  EXPECT_LT(budgeted.misses, random.misses);
}

TEST(Experiment, ASampleEstimatesTheWhole) {
  const std::vector<trace::Request> requests = SkewedReads(150'000, 50'000, 8000);
  const sim::Run run{20 * kMiB, {.name = "s3fifo"}};
  for (const Model model : {Model::kIdeal, Model::kFlash}) {
    const Outcome whole = Simulate(*WorkloadOf(requests), {.model = model}, run);
    const Outcome sample = Simulate(*WorkloadOf(requests, 0.2), {.model = model}, run);
    EXPECT_EQ(sample.requests, whole.requests);
    EXPECT_NEAR(sample.miss_ratio, whole.miss_ratio, 0.02);
    EXPECT_NEAR(sample.flash_write_bytes, whole.flash_write_bytes, whole.flash_write_bytes * 0.06);
  }
}

TEST(Experiment, CostChargesForReorderingOnAHit) {
  const sim::Setup setup{.cache_latency = 1, .remote_latency = 50};
  EXPECT_DOUBLE_EQ(Cost(setup, 0.25, ReordersOnHit("s3fifo")), 0.75 + 12.5);
  EXPECT_DOUBLE_EQ(Cost(setup, 0.25, ReordersOnHit("qd-lru")), 1.5 + 12.5);
}

}  // namespace
}  // namespace varve::sim
