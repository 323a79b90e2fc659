#include "index/ghost.h"

#include <gtest/gtest.h>

#include "tests/index/owner.h"

namespace varve::index {
namespace {

constexpr uint64_t kReach = 10'000;

Ghost FittedGhost() {
  Ghost ghost(kReach * 100);
  ghost.FitTo(kReach);
  return ghost;
}

void AddKeys(Ghost& ghost, uint64_t first, uint64_t end, double reach = 1) {
  for (uint64_t key = first; key < end; ++key) ghost.Add(TestHash(key), 100, reach);
}

double KnownShare(Ghost& ghost, uint64_t first, uint64_t end) {
  double known = 0;
  for (uint64_t key = first; key < end; ++key) known += ghost.Take(TestHash(key));
  return known / static_cast<double>(end - first);
}

TEST(Ghost, RemembersAsFarAsItReachesAndNoFurtherHoweverOftenTimeWraps) {
  Ghost ghost = FittedGhost();
  AddKeys(ghost, 0, 100'000);
  EXPECT_NEAR(ghost.size(), kReach, kReach * 0.05);
  EXPECT_LT(KnownShare(ghost, 0, 89'500), 0.002);
  EXPECT_GT(KnownShare(ghost, 90'500, 100'000), 0.99);
  EXPECT_LT(KnownShare(ghost, 90'500, 100'000), 0.002) << "taking a hash forgets it";
}

TEST(Ghost, AShorterReachExpiresSooner) {
  Ghost ghost = FittedGhost();
  AddKeys(ghost, 0, 1000, 0.2);
  AddKeys(ghost, 1000, 5000);
  EXPECT_LT(KnownShare(ghost, 0, 1000), 0.01);
  EXPECT_GT(KnownShare(ghost, 1000, 2000), 0.99);
}

TEST(Ghost, KeepsWhatItKnowsAcrossAResizeAndThenFreesTheOldTable) {
  Ghost ghost = FittedGhost();
  const uint64_t before_bytes = ghost.memory_bytes();
  AddKeys(ghost, 0, 4000);
  ghost.FitTo(kReach / 2);
  EXPECT_GT(KnownShare(ghost, 0, 2000), 0.99);
  AddKeys(ghost, 4000, 20'000);
  EXPECT_EQ(ghost.memory_bytes(), before_bytes / 2);
}

TEST(Ghost, TakesUnderFourBytesARecordAtAnyLargeCount) {
  for (uint64_t records = 200'000; records < 3'000'000; records += records / 2) {
    Ghost ghost(1);
    ghost.FitTo(records);
    EXPECT_LE(ghost.memory_bytes() * 10, records * 32);
  }
}

TEST(Ghost, LoadsWhatItSavedAndRefusesAnythingElse) {
  Ghost ghost = FittedGhost();
  AddKeys(ghost, 0, 25'000);
  std::string saved;
  ghost.AppendTo(saved);
  Ghost loaded(kReach * 100);
  for (const std::string& bad : {std::string(), saved.substr(0, 23), saved.substr(0, 56),
                                 saved + "x", std::string(56, '\xff')}) {
    EXPECT_FALSE(loaded.Load(bad));
  }
  EXPECT_EQ(loaded.size(), 0U);
  ASSERT_TRUE(loaded.Load(saved));
  EXPECT_EQ(loaded.size(), ghost.size());
  EXPECT_GT(KnownShare(loaded, 16'000, 25'000), 0.99);
}

}  // namespace
}  // namespace varve::index
