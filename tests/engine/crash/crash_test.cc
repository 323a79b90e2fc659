#include <glog/logging.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <iostream>

#include "engine/base/text.h"
#include "tests/engine/crash/simulation.h"

namespace varve::testing {
namespace {

class CrashTest : public ::testing::Test {
 protected:
  CrashTest() { FLAGS_minloglevel = google::GLOG_ERROR; }

  static uint64_t Setting(const char* name, uint64_t usual) {
    const char* text = std::getenv(name);
    return text == nullptr ? usual : ParseUnsigned(text).value();
  }

  static void RunSeeds(Checkpoint checkpoint, uint64_t usual_seeds) {
    const uint64_t first = Setting("VARVE_FIRST_SEED", 0);
    const uint64_t seeds = Setting("VARVE_SEEDS", usual_seeds);
    Outcome total;
    for (uint64_t seed = first; seed < first + seeds; ++seed) {
      const Outcome outcome = Simulate(seed, checkpoint);
      ASSERT_EQ(outcome.violation, "")
          << "replay with VARVE_FIRST_SEED=" << seed << " VARVE_SEEDS=1";
      total.power_cuts += outcome.power_cuts;
      total.cuts_in_recovery += outcome.cuts_in_recovery;
      total.values_checked += outcome.values_checked;
      total.reinsertions += outcome.reinsertions;
      total.faults += outcome.faults;
    }
    std::cout << seeds << " seeds: " << total.power_cuts << " power cuts, "
              << total.cuts_in_recovery << " of them in recovery; " << total.faults
              << " disk faults; " << total.reinsertions << " reinsertions; " << total.values_checked
              << " values checked\n";
    // A replay of a few seeds may well miss a kind of event.
    if (seeds >= usual_seeds) ExpectCoverage(total, seeds);
  }

  // A simulation that never reaches a crash, a fault or reclaim would pass and prove nothing. The
  // floors are at most half of the usual rates, apart from the power cut that ends each of 5 runs.
  static void ExpectCoverage(const Outcome& total, uint64_t seeds) {
    EXPECT_GE(total.power_cuts, 5 * seeds);
    EXPECT_GE(total.cuts_in_recovery, seeds / 4);
    EXPECT_GE(total.faults, seeds);
    EXPECT_GE(total.reinsertions, 10 * seeds);
    EXPECT_GE(total.values_checked, 200 * seeds);
  }
};

TEST_F(CrashTest, NoPowerCutOrFaultBreaksAPromise) { RunSeeds(Checkpoint::kModel, 400); }

TEST_F(CrashTest, NorDoesOneWithRocksDb) { RunSeeds(Checkpoint::kRocksDb, 40); }

TEST_F(CrashTest, ASeedReplaysExactly) {
  for (const Checkpoint checkpoint : {Checkpoint::kModel, Checkpoint::kRocksDb}) {
    EXPECT_EQ(Simulate(7, checkpoint).digest, Simulate(7, checkpoint).digest);
    EXPECT_NE(Simulate(7, checkpoint).digest, Simulate(8, checkpoint).digest);
  }
}

TEST_F(CrashTest, ARemovedSyncOrCheckIsCaught) {
  const std::tuple<Sabotage, Checkpoint, const char*> cases[] = {
      {Sabotage::kDeviceIgnoresSync, Checkpoint::kModel, "was lost|damaged record"},
      {Sabotage::kRocksDbIgnoresSync, Checkpoint::kRocksDb, "came back|was lost|latest changes"},
      {Sabotage::kDeadRecordsForgotten, Checkpoint::kModel, "came back"},
      {Sabotage::kWatermarkIgnored, Checkpoint::kModel, "came back"}};
  for (const auto& [sabotage, checkpoint, expected] : cases) {
    std::string violation;
    for (uint64_t seed = 0; seed < 400 && violation.empty(); ++seed) {
      violation = Simulate(seed, checkpoint, sabotage).violation;
    }
    EXPECT_THAT(violation, ::testing::ContainsRegex(expected)) << static_cast<int>(sabotage);
  }
}

}  // namespace
}  // namespace varve::testing
