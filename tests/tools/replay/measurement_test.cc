#include <gtest/gtest.h>

#include "tools/replay/report/results.h"
#include "tools/replay/target/response.h"

namespace varve::replay {
namespace {

TEST(ReplayHistogram, PercentilesAreWithinOnePercent) {
  Histogram odd;
  Histogram all;
  for (int us = 1; us <= 100'000; ++us)
    (us % 2 == 1 ? odd : all).Add(std::chrono::microseconds(us));
  all.Merge(odd);
  for (const double percent : {0.001, 1.0, 50.0, 99.0, 99.99, 100.0}) {
    EXPECT_NEAR(ToSeconds(all.Percentile(percent)), percent / 1000, percent / 100'000);
  }
  EXPECT_EQ(all.max(), std::chrono::milliseconds(100));
  EXPECT_EQ(all.Mean(), Duration(50'000'500));
}

TEST(ReplayResponse, TellsHitsByEachCachesHeader) {
  const std::pair<std::string, Answer> cases[] = {
      {"Cache-Status: varve; hit", Answer::kHit},
      {"cache-status: varve;ttl=5;hit", Answer::kHit},
      {"Cache-Status: varve; fwd=uri-miss; detail=hit", Answer::kMiss},
      {"Cache-Status: upstream; hit, varve; fwd=stale", Answer::kMiss},
      {"Cache-Status: upstream; hit\r\nCache-Status: varve; fwd=uri-miss", Answer::kMiss},
      {"Cache-Status: varve; fwd=uri-miss\r\nX-Cache: Hit from upstream", Answer::kMiss},
      {"X-Cache: MISS, HIT", Answer::kHit},
      {"X-Cache-Status: EXPIRED", Answer::kMiss},
      {"X-Varnish: 5 3", Answer::kHit},
      {"X-Varnish: 5", Answer::kMiss},
      {"Age: 0", Answer::kUnlabelled},
  };
  for (const auto& [fields, answer] : cases) {
    EXPECT_EQ(Summarize({.headers = http::Headers::FromBlock(fields)}).answer, answer) << fields;
  }
}

TEST(ReplayResults, UnlabelledReadsTakeTheirRatiosFromTheOrigin) {
  GroupResult group{.jobs = {{}}};
  Tally& tally = group.jobs[0].tally;
  for (int i = 0; i < 4; ++i) tally.latency[kUnlabelledRead].Add(Duration(1));
  tally.bytes[kUnlabelledRead] = 1000;
  EXPECT_EQ(group.MissRatio(group.jobs[0]), std::nullopt);
  group.origin = {{"reads", 1}, {"read_bytes", 500}};
  EXPECT_EQ(group.MissRatio(group.jobs[0]), 0.25);
  EXPECT_EQ(group.ByteMissRatio(group.jobs[0]), 0.5);
}

}  // namespace
}  // namespace varve::replay
