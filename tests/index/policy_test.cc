// What each policy does with particular records.
#include <gtest/gtest.h>

#include "index/rules.h"
#include "tests/index/owner.h"

namespace varve::index {
namespace {

constexpr int kCacheRecords = 30 * 16;

// The laps that a record with that many hits makes before it leaves.
uint64_t LapsAfter(const std::string& policy, int hits) {
  Owner owner({.name = policy});
  owner.Put(1);
  owner.Hit(1, hits);
  owner.PutFresh(6 * kCacheRecords);
  EXPECT_FALSE(owner.Has(1));
  return owner.rewrites;
}

TEST(Policy, HitsPayForLaps) {
  EXPECT_EQ(LapsAfter("fifo", 5), 0U);
  EXPECT_EQ(LapsAfter("clock", 0), 0U);
  EXPECT_EQ(LapsAfter("clock", 5), 1U);
  EXPECT_EQ(LapsAfter("clock2", 2), 2U);
  EXPECT_EQ(LapsAfter("clock2", 5), 3U);
}

TEST(Policy, PromotionTakesOneHitInQdlpAndTwoInS3fifoAndClearsTheCounter) {
  for (const auto& [policy, needed] : {std::pair{"qdlp", 1}, {"s3fifo", 2}}) {
    Owner owner({.name = policy});
    for (int hits = 0; hits < 4; ++hits) {
      owner.Put(hits);
      owner.Hit(hits, hits);
    }
    owner.PutFresh(5 * kCacheRecords);
    for (int hits = 0; hits < 4; ++hits) EXPECT_EQ(owner.Has(hits), hits >= needed) << policy;
    EXPECT_EQ(owner.index().Find(TestHash(3))->hits, 0);
  }
}

TEST(Policy, TheGhostSendsARecentLeaverToMainButNotAnOldOne) {
  Owner owner({.name = "s3fifo"});
  EXPECT_EQ(owner.Put(1).lane, Lane::kSmall);
  owner.Put(2);
  owner.PutFresh(kCacheRecords * 3 / 2);
  ASSERT_FALSE(owner.Has(1));
  EXPECT_EQ(owner.Put(1).lane, Lane::kMain);
  owner.PutFresh(kCacheRecords);
  EXPECT_EQ(owner.Put(2).lane, Lane::kSmall);
}

// Alternates records for main with new ones for the small queue.
void FillMain(Owner& owner, uint64_t first, uint64_t count) {
  for (uint64_t key = first; key < first + count; ++key) {
    owner.Follow({.lane = Lane::kMain}, key);
    owner.PutFresh(1);
  }
}

TEST(Policy, TheSmallQueueIsHeldToItsShare) {
  for (const double share : {0.1, 0.5}) {
    Owner owner({.name = "s3fifo", .small_share = share});
    FillMain(owner, 0, 4 * kCacheRecords);
    EXPECT_NEAR(owner.index().stats().small_segments, share * 30, 1);
  }
}

TEST(Policy, SieveLeavesSurvivorsBehindTheHandWhereClockMeetsThemAgain) {
  for (const std::string policy : {"sieve", "clock"}) {
    Owner owner({.name = policy});
    for (int key = 0; key < 40; ++key) {
      owner.Put(key);
      owner.Hit(key);
    }
    owner.PutFresh(5 * kCacheRecords);
    EXPECT_EQ(owner.Has(0), policy == "sieve");
    EXPECT_EQ(owner.rewrites, 40U);
  }
}

TEST(Policy, SieveWrapsToTheOldestSurvivors) {
  Owner owner({.name = "sieve"});
  for (int key = 0; key < 2 * kCacheRecords; ++key) {
    owner.Put(key);
    owner.Hit(key);
  }
  EXPECT_FALSE(owner.Has(0));
  EXPECT_TRUE(owner.Has(2 * kCacheRecords - 1));
}

TEST(Policy, AMostlyLiveSegmentIsRelinkedWithAllItsRecords) {
  for (const int hot : {10, 11}) {
    Owner owner({.name = "clock2", .relink_share = 0.65});
    for (int key = 0; key < 16; ++key) {
      owner.Put(key);
      owner.Hit(key, key < hot ? 2 : 0);
    }
    owner.PutFresh(kCacheRecords);
    EXPECT_EQ(owner.relinks, hot == 11 ? 1U : 0U);
    EXPECT_EQ(owner.rewrites, hot == 11 ? 0U : 10U);
    EXPECT_EQ(owner.Has(15), hot == 11);
    EXPECT_EQ(owner.index().Find(TestHash(0))->hits, 1);
  }
}

TEST(Policy, HitsInTheBurstWindowShowToTouchButDoNotCount) {
  Owner owner({.name = "qdlp", .burst_window = 0.1});
  owner.Put(1);
  owner.Put(2);
  EXPECT_EQ(owner.index().Touch(TestHash(1))->hits, 0);
  EXPECT_EQ(owner.index().Touch(TestHash(1))->hits, 1);
  EXPECT_EQ(owner.index().Find(TestHash(1))->hits, 0);
  owner.PutFresh(kCacheRecords / 5);
  owner.Hit(2);
  owner.PutFresh(kCacheRecords);
  EXPECT_FALSE(owner.Has(1));
  EXPECT_TRUE(owner.Has(2));
}

TEST(Policy, LargerRecordsNeedMoreHitsAndAreRememberedLess) {
  const Rules tuned = *RulesFor({});
  const Rules plain = *RulesFor({.name = "qdlp"});
  struct Case {
    double relative_size;
    int hits;
    double reach;
  };
  for (const Case& c : {Case{0.1, 0, 1}, {0.5, 1, 1}, {1, 1, 0.5}, {2, 2, 0.25}, {100, 2, 0.2}}) {
    EXPECT_EQ(HitsToPromote(tuned, c.relative_size), c.hits);
    EXPECT_EQ(GhostReach(tuned, c.relative_size), c.reach);
    EXPECT_EQ(HitsToPromote(plain, c.relative_size), 1);
    EXPECT_EQ(GhostReach(plain, c.relative_size), 1);
  }
}

// Each key is read once more, a third of a cache later. FIFO hits every time.
int SecondReadsThatHit(const PolicyOptions& options) {
  Owner owner(options, {128, 16 * kTestRecordBytes});
  int hits = 0;
  for (int key = 0; key < 20'000; ++key) {
    owner.Put(key);
    const int earlier = key - 100 - key * 7919 % 600;
    if (earlier < 0) continue;
    hits += owner.Has(earlier) && key >= 10'000;
    owner.Has(earlier) ? owner.Hit(earlier) : void(owner.Put(earlier));
  }
  return hits;
}

TEST(Policy, TheTunedSmallQueueGrowsWhenOnlyRecencyPays) {
  EXPECT_LT(SecondReadsThatHit({.small_share = 0.1}), 7500);
  EXPECT_GT(SecondReadsThatHit({}), 9000);
}

TEST(Probation, AdmitsEverythingUntilFlashIsFullAndThenOnlyTheProven) {
  Owner owner({.name = "qdlp", .probation_in_ram = true, .ram_bytes = 8192});
  Index& index = owner.index();
  EXPECT_EQ(index.probation_bytes(), 6144U);
  EXPECT_EQ(owner.Put(1).to, Placement::To::kFlash);
  owner.PutFresh(kCacheRecords);
  EXPECT_EQ(owner.Put(2).to, Placement::To::kProbation);
  EXPECT_EQ(index.LeaveProbation(TestHash(2), 1024, 0).to, Placement::To::kNowhere);
  EXPECT_EQ(owner.Put(2).to, Placement::To::kFlash) << "the ghost knows it";
  EXPECT_EQ(index.LeaveProbation(TestHash(3), 1024, 1).to, Placement::To::kFlash);
  EXPECT_EQ(owner.Put(4, 7168).to, Placement::To::kNowhere) << "too large to wait";
  EXPECT_EQ(owner.Put(4, 7168).to, Placement::To::kFlash);
}

TEST(WriteBudget, IsSpentButNotExceededUnderEveryPolicy) {
  for (const std::string_view name : PolicyNames()) {
    Owner owner({.name = std::string(name), .write_budget_bytes_per_second = 200});
    for (uint64_t second = 0; second < 20'000; ++second) {
      owner.index().Elapse(1);
      const uint64_t key = static_cast<uint64_t>(TestHash(second)) % 1500;
      owner.Has(key) ? owner.Hit(key) : void(owner.Put(key));
    }
    EXPECT_NEAR(owner.written_bytes, 4e6, 4e6 * 0.02) << name;
  }
}

TEST(WriteBudget, TurnsToProbationBeforeItRefusesAndSavesOnlyForItsWindow) {
  Owner owner({.ram_bytes = 8192,
               .write_budget_bytes_per_second = 1024,
               .write_budget_window_seconds = 100});
  Index& index = owner.index();
  index.Elapse(1e6);
  owner.PutFresh(200);
  EXPECT_NEAR(owner.written_bytes, 50 * 1024, 1024) << "half of the savings are for the proven";
  EXPECT_EQ(owner.Put(1).to, Placement::To::kProbation);
  EXPECT_EQ(index.LeaveProbation(TestHash(1), 1024, 3).to, Placement::To::kFlash);
  index.Wrote(60 * 1024);
  EXPECT_EQ(index.LeaveProbation(TestHash(2), 1024, 3).to, Placement::To::kNowhere);
}

}  // namespace
}  // namespace varve::index
