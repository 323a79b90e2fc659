#include <atomic>
#include <random>
#include <thread>

#include "tests/engine/store/engine_fixture.h"

namespace varve::testing {
namespace {

TEST_F(EngineTest, AValueIsThereAtOnceAndThenOnFlash) {
  Open();
  EXPECT_EQ(VersionOf(1), -1);
  Put(1, 5'000);
  EXPECT_EQ(VersionOf(1), 0);
  Flush();
  EXPECT_EQ(Get(1)->tier, Tier::kFlash);
  Put(1, 0, 1);
  EXPECT_EQ(VersionOf(1), 1);
  Erase(1);
  EXPECT_FALSE(engine_->Contains(Key(1)));
  EXPECT_EQ(VersionOf(1), -1);
}

TEST_F(EngineTest, HitsWriteNothingAndASmallOneIsOneRead) {
  Open();
  PutMany(0, 1'000, 4'096);
  const EngineStats before = engine_->Stats();
  EXPECT_EQ(Hits(0, 1'000), 1'000);
  Flush();
  const EngineStats after = engine_->Stats();
  EXPECT_EQ(after.flash_reads - before.flash_reads, 1'000);
  EXPECT_EQ(after.flash_write_bytes, before.flash_write_bytes);
  EXPECT_EQ(after.checkpoint_write_bytes, before.checkpoint_write_bytes);
}

TEST_F(EngineTest, SmallRecordsArePacked) {
  Open();
  PutMany(0, 10'000, 100);
  EXPECT_LT(engine_->Stats().flash_write_bytes, 10'000 * 200);
}

TEST_F(EngineTest, RangesAreExactAndAShortOneReadsLittle) {
  options_.cache_bytes = kGiB;
  Open();
  const size_t size = kMiB - 3;
  const std::string body = Pattern("k", 0, size);
  const std::string meta = Pattern("meta", 0, 5'000);
  ASSERT_TRUE(engine_->Put(Key(1), meta, body));
  Flush();
  for (const uint64_t offset :
       {0UL, 1UL, 65'535UL, 65'536UL, 500'000UL, size - 1, size, size + 9}) {
    for (const uint64_t length : {0UL, 1UL, 2UL, 65'536UL, 900'000UL, UINT64_MAX}) {
      const uint64_t read_before = engine_->Stats().flash_read_bytes;
      const std::optional<Value> value = Get(1, {.range = {offset, length}});
      ASSERT_TRUE(value);
      EXPECT_EQ(value->body_bytes, size);
      EXPECT_TRUE(value->meta == meta);
      EXPECT_TRUE(value->body == body.substr(std::min(offset, size), length));
      if (length == 1) {
        EXPECT_LT(engine_->Stats().flash_read_bytes - read_before, 96 * kKiB);
      }
    }
  }
}

TEST_F(EngineTest, ADroppedValueStillReplacesTheOldOne) {
  Open();
  PutMany(1, 1, 10);
  EXPECT_FALSE(engine_->Put(Key(1), "", std::string(engine_->max_body_bytes() + 1, 'x')));
  EXPECT_EQ(VersionOf(1), -1);
  EXPECT_EQ(engine_->Stats().dropped_admissions, 1);
}

TEST_F(EngineTest, TheRamTierServesRepeatsAndAScanLeavesThem) {
  options_.ram_bytes = 2 * kMiB;
  Open();
  PutMany(0, 100, 4'096);
  PutMany(100, 5'000, 4'096);
  for (int number = 0; number < 100; ++number) EXPECT_TRUE(engine_->GetFromRam(Key(number)));
  EXPECT_EQ(Get(5'000)->tier, Tier::kFlash);
  EXPECT_EQ(Get(5'000)->tier, Tier::kFlash);
  EXPECT_EQ(Get(5'000)->tier, Tier::kRam);
  EXPECT_LE(engine_->Stats().ram_bytes, options_.ram_bytes);
}

TEST_F(EngineTest, AValueForFlashTakesRoomInRamOnlyWhenItIsAskedFor) {
  options_.ram_bytes = 2 * kMiB;
  Open();
  ASSERT_TRUE(engine_->Put(Key(0), "", "body", Residence::kFlash));
  Flush();
  EXPECT_EQ(engine_->Stats().ram_bytes, 0U);
  EXPECT_EQ(Get(0)->tier, Tier::kFlash);
  EXPECT_EQ(Get(0)->tier, Tier::kRam);
}

TEST_F(EngineTest, ASmallerRamTierLeavesItsValuesOnFlash) {
  options_.ram_bytes = 2 * kMiB;
  Open();
  PutMany(0, 400, 4'096);
  ASSERT_GT(engine_->Stats().ram_bytes, kMiB);
  engine_->ResizeRamTier(kMiB);
  EXPECT_EQ(Hits(0, 400), 400);
  EXPECT_LE(engine_->Stats().ram_bytes, kMiB);
  EXPECT_GT(engine_->Stats().ram_bytes, kMiB / 2);
}

TEST_F(EngineTest, WhatIsHitSurvivesAScanUnderS3FifoButNotFifo) {
  for (const auto& [policy, survivors] : {std::pair("s3fifo", 100), std::pair("fifo", 0)}) {
    options_.directory = dir_.path() / policy;
    options_.policy.name = policy;
    Open();
    PutMany(0, 100, 30'000);
    EXPECT_EQ(Hits(0, 100) + Hits(0, 100), 200);
    PutMany(100, 2'500, 30'000);
    EXPECT_EQ(Hits(0, 100), survivors) << policy;
  }
}

TEST_F(EngineTest, ProbationInRamKeepsOneHitValuesOffAFullCache) {
  options_.ram_bytes = 2 * kMiB;
  options_.policy.probation_in_ram = true;
  Open();
  PutMany(0, 2'300, 30'000);
  const uint64_t admitted_bytes = engine_->Stats().admitted_bytes;
  PutMany(5'000, 1, 30'000);
  for (int hit = 0; hit < 3; ++hit) EXPECT_EQ(VersionOf(5'000), 0);
  PutMany(6'000, 500, 30'000);
  const uint64_t admitted = (engine_->Stats().admitted_bytes - admitted_bytes) / 30'000;

  // The ghost takes about one of these keys in 10,000 for one that it knows, and lets it through.
  Open();
  const int mistaken = Hits(6'000, 500);
  EXPECT_LE(mistaken, 4);
  EXPECT_EQ(VersionOf(5'000), 0);
  EXPECT_EQ(admitted, 1 + mistaken);
}

// Each key has one writer, so a reader knows which versions it may see.
TEST_F(EngineTest, ThreadsSeeNoOldOrWrongValueWhileSegmentsAreReclaimed) {
  constexpr int kThreads = 3;
  constexpr int kKeys = 3'000;
  options_.ram_bytes = 4 * kMiB;
  options_.policy.name = "clock";
  Open();
  std::vector<std::atomic<int>> oldest_allowed(kKeys);
  const auto work = [&](int thread) {
    const std::unique_ptr<io::Loop> loop = std::move(*io::Loop::Create());
    std::mt19937 random(thread);
    for (int step = 0; step < 2'500; ++step) {
      const int own = static_cast<int>(random() % (kKeys / kThreads)) * kThreads + thread;
      const int version = oldest_allowed[own] + 1;
      if (step % 100 == 0) {
        EXPECT_TRUE(loop->RunUntilDone(engine_->Erase(Key(own))).ok());
      } else if (!engine_->Put(Key(own), std::to_string(version),
                               Pattern(Key(own), version, random() % 50'000))) {
        EXPECT_TRUE(loop->RunUntilDone(engine_->Flush()).ok());
      }
      oldest_allowed[own] = version;

      const int any = static_cast<int>(random() % kKeys);
      const std::string key = Key(any);
      const int oldest = oldest_allowed[any];
      if (const std::optional<Value> value = loop->RunUntilDone(engine_->Get(key))) {
        const int seen = std::stoi(std::string(value->meta));
        EXPECT_GE(seen, oldest);
        EXPECT_TRUE(value->body == Pattern(key, seen, value->body_bytes));
      }
    }
  };
  std::vector<std::jthread> threads;
  threads.reserve(kThreads);
  for (int thread = 0; thread < kThreads; ++thread) threads.emplace_back(work, thread);
  threads.clear();
  Flush();
  EXPECT_GT(engine_->Stats().reinsertions, 0);
  EXPECT_EQ(engine_->Stats().checksum_failures, 0);
}

}  // namespace
}  // namespace varve::testing
