#include <gtest/gtest.h>

#include <cstdlib>

#include "tools/replay/plan/planner.h"

namespace varve::replay {
namespace {

Result<Plan> PlanOf(std::string_view text, const std::vector<Setting>& flags = {}) {
  const Result<std::vector<Section>> sections = ParseJobFile(text, "f");
  if (!sections.ok()) return sections.status();
  return MakePlan(*sections, flags);
}

TEST(ReplayPlan, FlagsBeatJobsWhichBeatGlobals) {
  setenv("REPLAY_TEST_PORT", "81", 1);
  const Result<Plan> plan = PlanOf(
      "; comment\n[Global]\nURL = \"http://127.0.0.1:${REPLAY_TEST_PORT}/p\"\niodepth=8 # deep\n"
      "runtime=5\norigin-listen=9000\n\n[a]\ntime_based\n[b]\nstonewall\niodepth=2\nruntime=1m\n"
      "bssplit=4k/50:64k/:1m/\nrandom_distribution=zipf:1.1\nverify=0\n",
      {{"runtime", "7s"}});
  ASSERT_TRUE(plan.ok()) << plan.status().message();
  EXPECT_EQ(plan->run.origin.listen, "127.0.0.1:9000");
  ASSERT_EQ(plan->jobs.size(), 2);
  const Job& a = plan->jobs[0];
  const Job& b = plan->jobs[1];
  EXPECT_EQ(a.http.url->Url(), "http://127.0.0.1:81/p");
  EXPECT_TRUE(a.time_based && a.verify && !a.stonewall);
  EXPECT_TRUE(!b.time_based && !b.verify && b.stonewall);
  EXPECT_EQ(a.depth, 8);
  EXPECT_EQ(b.depth, 2);
  EXPECT_EQ(b.runtime, std::chrono::seconds(7));
  EXPECT_EQ(b.generator.zipf_theta, 1.1);
  ASSERT_EQ(b.generator.sizes.size(), 3);
  EXPECT_EQ(b.generator.sizes[2].size_bytes, kMiB);
  EXPECT_EQ(b.generator.sizes[2].percent, 25);
}

TEST(ReplayPlan, RefusesWithLineAndCause) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"[a]\n\niodpeth=4", "f:3: unknown option \"iodpeth\"; did you mean iodepth?"},
      {"[a]\niodepth: 4", "f:2: unknown option \"iodepth\"; did you mean iodepth=VALUE?"},
      {"[a]\niodepth", "f:2: iodepth needs a value"},
      {"[a]\niodepth=0", "f:2: iodepth: \"0\" is not a whole number from 1"},
      {"[a]\nrw=trim", "f:2: rw: \"trim\" is not one of read, randread"},
      {"[a]\nbssplit=4k/60:8k/60", "f:2: bssplit: the percentages add up to 120"},
      {"[a]\nrwmixread=nan", "f:2: rwmixread: \"nan\" is not a number from 0 to 100"},
      {"[a]\ntrace_format=xml", "f:2: trace_format: \"xml\" is not one of auto"},
      {"[a]\nadmin=http://127.0.0.1:1", "f:2: admin holds for the whole run"},
      {"[a]\nurl=${REPLAY_TEST_UNSET}", "f:2: the environment has no variable"},
      {"[a\n", "f:1: \"[a\" is not a section"},
      {"bs=4k\n", "f:1: \"bs=4k\" comes before any section"},
      {"[global]\nbs=4k\n", "f: no job"},
      {"\n[a]\nbs=4k", "f:2: [a]: no url"},
      {"[a]\ntime_based", "f:1: [a]: time_based needs a runtime"},
      {"[a]\nioengine=engine", "f:1: [a]: ioengine=engine needs a cache_dir"},
      {"[global]\nsection=b\n[a]", "--section: no job is named \"b\""},
  };
  for (const auto& [text, fault] : cases) {
    const Result<Plan> plan = PlanOf(text);
    EXPECT_EQ(plan.status().message().substr(0, fault.size()), fault);
  }
}

TEST(ReplayPlan, TakesBlanksAsTheyAreTypedOrPasted) {
  const Result<Plan> plan = PlanOf(
      "[global]\nurl=http://127.0.0.1:1\nsection=a, c\n[a]\niodepth\xC2\xA0=\xC2\xA0"
      "3\t; why\n[b]\n[c]\xC2\xA0\n");
  ASSERT_TRUE(plan.ok()) << plan.status().message();
  ASSERT_EQ(plan->jobs.size(), 2);
  EXPECT_EQ(plan->jobs[0].depth, 3);
  EXPECT_EQ(plan->jobs[1].name, "c");
}

TEST(ReplayPlan, OriginStandsAloneOnlyWithoutJobOptions) {
  std::vector<Setting> flags = {{"origin_listen", "0"}, {"origin_latency", "5ms"}};
  EXPECT_TRUE(MakePlan({}, flags)->jobs.empty());
  flags.push_back({"trace", "t.csv"});
  EXPECT_TRUE(MakePlan({}, flags).status().message().starts_with("no url"));
}

}  // namespace
}  // namespace varve::replay
