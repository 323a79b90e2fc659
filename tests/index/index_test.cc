// What holds under every policy.
#include "index/index.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "index/reinsertion_policy.h"
#include "tests/index/owner.h"

namespace varve::index {
namespace {

void RandomTraffic(Owner& owner, uint64_t seed, int steps) {
  std::mt19937_64 dice(seed);
  for (; steps > 0; --steps) {
    const uint64_t key = dice() % (1 + dice() % 2000);
    const uint32_t size_bytes = 32 + key * 7 % 127 * 16;
    const uint64_t choice = dice() % 20;
    owner.index().Elapse(1);
    if (choice == 0) {
      owner.Erase(key);
    } else if (choice > 1 && owner.Has(key)) {
      owner.Hit(key);
    } else if (owner.Put(key, size_bytes).to == Placement::To::kProbation) {
      const Placement placement =
          owner.index().LeaveProbation(TestHash(key), size_bytes, choice % 3);
      ASSERT_NE(placement.to, Placement::To::kProbation);
      owner.Follow(placement, key, size_bytes);
    }
  }
}

class EveryPolicy : public testing::TestWithParam<std::string_view> {
 protected:
  PolicyOptions options_{.name = std::string(GetParam())};
};

TEST_P(EveryPolicy, HoldsExactlyWhatAPlainModelDoes) {
  for (uint64_t seed = 0; seed < 4; ++seed) {
    SCOPED_TRACE(seed);
    options_.ram_bytes = 4096;
    options_.probation_in_ram = seed % 2 == 1;
    options_.write_budget_bytes_per_second = seed >= 2 ? 300 : 0;
    Owner owner(options_);
    for (int round = 0; round < 5; ++round) {
      RandomTraffic(owner, 10 * seed + round, 1500);
      owner.ExpectIndexMatchesModel();
    }
    EXPECT_GT(owner.written_bytes, 2 * kTestGeometry.capacity_bytes());
  }
}

TEST_P(EveryPolicy, ReclaimEndsEvenIfEveryRecordIsHitAllTheTime) {
  Owner owner(options_);
  owner.hit_victims = true;
  owner.PutFresh(700);
  EXPECT_LE(owner.most_victims_in_a_row, ReinsertionPolicy::kMaxFruitlessVictims + 1);
  owner.ExpectIndexMatchesModel();
}

TEST_P(EveryPolicy, ARestartKeepsTheOrderOfReclaimAndTheGhost) {
  Owner before(options_);
  RandomTraffic(before, 1, 6000);
  Owner after(options_);
  after.RestartFrom(before);
  EXPECT_EQ(after.index().stats().ghosts, before.index().stats().ghosts);
  int victims = 0;
  while (const std::optional<SegmentId> victim = before.index().NextVictim()) {
    ASSERT_EQ(after.index().NextVictim(), victim) << "victim " << victims;
    ++victims;
  }
  EXPECT_EQ(victims, 30);
  EXPECT_FALSE(after.index().NextVictim());
}

TEST_P(EveryPolicy, OpensWarmUnderAnyOther) {
  Owner before(options_);
  RandomTraffic(before, 2, 3000);
  for (const std::string_view other : PolicyNames()) {
    SCOPED_TRACE(other);
    Owner after({.name = std::string(other)});
    after.RestartFrom(before);
    after.ExpectIndexMatchesModel();
    RandomTraffic(after, 3, 2000);
    after.ExpectIndexMatchesModel();
  }
}

TEST_P(EveryPolicy, WorksOnAfterLoadingADamagedState) {
  Owner before(options_);
  RandomTraffic(before, 4, 2000);
  const std::string state = before.index().SaveState();
  Owner after(options_);
  for (size_t at = 0; at < 56; ++at) {
    std::string damaged = state;
    damaged[at] ^= '\xf0';
    after.index().LoadState(damaged);
    after.index().LoadState(state.substr(0, at));
    RandomTraffic(after, at, 50);
  }
  after.ExpectIndexMatchesModel();
}

INSTANTIATE_TEST_SUITE_P(Index, EveryPolicy, testing::ValuesIn(PolicyNames()));

TEST(Index, SiftLeavesTheNewerVersionOfARecordAlone) {
  Index index(kTestGeometry, {.name = "fifo"});
  const Place newer{SegmentId{1}, 64};
  index.Opened(SegmentId{0}, Lane::kMain);
  index.Insert(Hash{7}, {}, 32, 0);
  index.Sealed(SegmentId{0});
  EXPECT_EQ(index.Insert(Hash{7}, newer, 48, 0)->max_size_bytes, 32U);
  const std::vector<RecordRef> records = {{Hash{7}, 0, 32}};
  EXPECT_TRUE(index.Sift(*index.NextVictim(), records).survivors.empty());
  EXPECT_FALSE(index.EraseAt(Hash{7}, {}));
  EXPECT_EQ(index.Find(Hash{7})->place, newer);
}

TEST(Index, ASegmentMayBeReleasedWhileStillQueued) {
  Index index(kTestGeometry, {});
  index.Restore(SegmentId{3}, {1, 5});
  index.Restore(SegmentId{4}, {1, 6});
  index.Released(SegmentId{3});
  EXPECT_EQ(index.NextVictim(), SegmentId{4});
  EXPECT_FALSE(index.NextVictim());
}

TEST(Geometry, HasAtLeast128SegmentsAndWastesLittle) {
  for (uint64_t bytes = 64 << 20; bytes < uint64_t{1} << 46; bytes += bytes / 3) {
    const Geometry geometry = GeometryFor(bytes, 16 << 20);
    EXPECT_GE(geometry.segment_count, 128U);
    EXPECT_EQ(geometry.segment_bytes % 4096, 0U);
    EXPECT_LE(geometry.capacity_bytes(), bytes);
    EXPECT_GT(geometry.capacity_bytes(), bytes - bytes / 128);
  }
  EXPECT_EQ(GeometryFor(194 << 20, 16 << 20).capacity_bytes(), 194U << 20);
  EXPECT_GE(GeometryFor(uint64_t{1} << 40, 16 << 20).segment_bytes, 16U * ((1 << 20) + 4096));
  EXPECT_EQ(SpareSegments({128, 1 << 20}), 2U);
  EXPECT_EQ(SpareSegments({1 << 20, 1 << 20}), 8U);
}

TEST(PolicyOptions, AFaultNamesItsOption) {
  EXPECT_FALSE(FindFault({}));
  const std::vector<std::pair<PolicyOptions, std::string>> cases = {
      {{.name = "lru"}, "s3fifo-tuned"},
      {{.probation_in_ram = true}, "ram_size"},
      {{.probation_share = 0}, "probation_share"},
      {{.write_budget_bytes_per_second = -1}, "write_budget"},
      {{.write_budget_window_seconds = 0}, "write_budget_window"},
      {{.small_share = 1}, "small_share"},
      {{.ghost_reach = NAN}, "ghost_reach"},
      {{.promote_hits = 4}, "promote_hits"},
      {{.relink_share = 1.5}, "relink_share"},
      {{.burst_window = 0.6}, "burst_window"}};
  for (const auto& [options, word] : cases) {
    EXPECT_NE(FindFault(options).value_or("").find(word), std::string::npos) << word;
  }
}

}  // namespace
}  // namespace varve::index
