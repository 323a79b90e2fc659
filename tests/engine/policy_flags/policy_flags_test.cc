#include "engine/policy_flags/policy_flags.h"

#include <gflags/gflags.h>
#include <gtest/gtest.h>

#include "engine/base/units.h"

namespace varve {
namespace {

TEST(PolicyFlags, ReadsWriteBudgets) {
  const std::vector<std::pair<std::string, double>> cases = {{"none", 0},
                                                             {"0", 0},
                                                             {"3dwpd", 3000},
                                                             {" 0.5 DWPD ", 500},
                                                             {"50MiB/s", 50 * kMiB},
                                                             {"60 kB / m", 1000},
                                                             {"86.4GB/day", 1e6},
                                                             {"3600/h", 1}};
  for (const auto& [text, rate] : cases) {
    const Result<double> parsed = ParseWriteBudget(text, 86'400'000);
    ASSERT_TRUE(parsed.ok()) << text;
    EXPECT_DOUBLE_EQ(*parsed, rate) << text;
  }
  for (const char* text :
       {"50MiB", "dwpd", "-1dwpd", "nandwpd", "0dwpd", "0/s", "5/", "5/0s", "5/x"}) {
    EXPECT_FALSE(ParseWriteBudget(text, kGiB).ok()) << text;
  }
}

TEST(PolicyFlags, DefaultsAreThoseOfTheIndex) {
  const index::PolicyOptions defaults;
  const Result<index::PolicyOptions> options = PolicyOptionsFromFlags(kGiB, kMiB);
  ASSERT_TRUE(options.ok());
  EXPECT_EQ(options->name, defaults.name);
  EXPECT_EQ(options->probation_share, defaults.probation_share);
  EXPECT_EQ(options->write_budget_window_seconds, defaults.write_budget_window_seconds);
  EXPECT_FALSE(options->small_share || options->size_aware || options->probation_in_ram);
}

TEST(PolicyFlags, EveryFlagReachesItsOption) {
  const gflags::FlagSaver saver;
  gflags::ReadFlagsFromString(
      "--policy=QDLP\n--probation=RAM\n--probation_share=50%\n--write_budget=1kB/s\n"
      "--write_budget_window=1h\n--small_share=20%\n--ghost_reach=1.5\n--promote_hits=3\n"
      "--relink_share=0\n--burst_window=5%\n--size_aware=true\n",
      "test", true);
  const Result<index::PolicyOptions> options = PolicyOptionsFromFlags(kGiB, kMiB);
  ASSERT_TRUE(options.ok());
  EXPECT_EQ(options->name, "qdlp");
  EXPECT_TRUE(options->probation_in_ram);
  EXPECT_EQ(options->probation_share, 0.5);
  EXPECT_EQ(options->write_budget_bytes_per_second, 1000);
  EXPECT_EQ(options->write_budget_window_seconds, 3600);
  EXPECT_EQ(options->small_share, 0.2);
  EXPECT_EQ(options->ghost_reach, 1.5);
  EXPECT_EQ(options->promote_hits, 3U);
  EXPECT_EQ(options->relink_share, 0);
  EXPECT_EQ(options->burst_window, 0.05);
  EXPECT_EQ(options->size_aware, true);
}

TEST(PolicyFlags, AFailureNamesItsFlag) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"policy", "lru"},     {"probation", "disk"}, {"probation", "ram"},
      {"write_budget", "3"}, {"small_share", "10"}, {"promote_hits", "4294967297"},
      {"ghost_reach", "x%"}, {"size_aware", "2"},   {"write_budget_window", "soon"}};
  for (const auto& [flag, value] : cases) {
    const gflags::FlagSaver saver;
    gflags::SetCommandLineOption(flag.c_str(), value.c_str());
    const Status status = PolicyOptionsFromFlags(kGiB, 0).status();
    EXPECT_NE(status.message().find(flag), std::string::npos) << flag << "=" << value;
  }
}

}  // namespace
}  // namespace varve
