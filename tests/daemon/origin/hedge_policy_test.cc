#include <gtest/gtest.h>

#include <thread>
#include <vector>

#include "daemon/origin/hedge/policy.h"

namespace varve::origin {
namespace {

using namespace std::chrono_literals;

constexpr io::Instant kStart = io::Instant() + 1h;

void AddReads(HedgePolicy& policy, int count, Duration latency = 40ms) {
  for (int i = 0; i < count; ++i) {
    policy.BeginRead();
    policy.EndRead(/*was_late=*/false);
    policy.AddLatency(latency);
  }
}

// Whether a hedge may begin at `now`. If so it ends at once.
bool TryHedge(HedgePolicy& policy, io::Instant now, HedgeOutcome outcome = HedgeOutcome::kWon) {
  if (!policy.TryBeginHedge(now)) return false;
  policy.EndHedge(outcome, now);
  return true;
}

TEST(HedgeRules, ParsesTheBudget) {
  const std::pair<const char*, double> good[] = {{"5%", 0.05},    {" 5 % ", 0.05}, {"5", 0.05},
                                                 {"0.05", 0.05},  {"0", 0},        {"0%", 0},
                                                 {"0.5%", 0.005}, {"1", 0.01},     {"100%", 1}};
  for (const auto& [text, share] : good) EXPECT_DOUBLE_EQ(*ParseHedgeBudget(text), share) << text;
  for (const char* text :
       {"", "%", "-1", "-0", "101%", "5%%", "5ms", "nan", "inf", "1e1", "1.2.3"}) {
    EXPECT_FALSE(ParseHedgeBudget(text).ok()) << text;
  }
}

TEST(HedgeRules, HedgesOnlyReadsWithoutEffects) {
  const HedgeOptions web{.is_credential = [](std::string_view name) { return name == "token"; }};
  const HedgeOptions store{.is_object_store = true};
  http::StringBody body("x");
  const struct {
    Request request;
    bool on_web;
    bool on_store;
  } cases[] = {
      {{.method = "GET", .target = "/token?a=token&b"}, true, true},
      {{.method = "HEAD"}, true, true},
      {{.method = "GET", .body = &body}, false, false},
      {{.method = "PUT"}, false, false},
      {{.method = "DELETE"}, false, false},
      {{.method = "POST"}, false, false},
      {{.method = "OPTIONS"}, false, false},
      {{.headers = {{"cookie", "a=b"}}}, false, true},
      {{.headers = {{"Authorization", "a"}}}, false, true},
      {{.headers = {{"token", "a"}}}, false, true},
      {{.target = "/a?b=c&token=d"}, false, true},
  };
  for (const auto& row : cases) {
    EXPECT_EQ(MayHedge(row.request, web), row.on_web) << &row - cases;
    EXPECT_EQ(MayHedge(row.request, store), row.on_store) << &row - cases;
  }
}

TEST(HedgeRules, ChoosesAndJudges) {
  using enum HedgeOutcome;
  const struct {
    int original;
    int hedge;
    bool prefers_hedge;
    HedgeOutcome outcome;
  } cases[] = {
      {kGivenUp, 200, true, kWon},       {kGivenUp, 304, true, kWon},
      {206, kGivenUp, false, kLost},     {200, 200, false, kLost},
      {404, 404, false, kLost},          {403, 403, false, kLost},
      {503, 503, false, kRefused},       {200, 403, false, kRefused},
      {200, 302, false, kRefused},       {200, kNoAnswer, false, kRefused},
      {403, 200, true, kRefused},        {410, 302, true, kRefused},
      {429, 404, true, kRefused},        {302, 404, false, kRefused},
      {kNoAnswer, 429, false, kRefused}, {kGivenUp, kGivenUp, false, kAbandoned},
  };
  for (const auto& row : cases) {
    EXPECT_EQ(PrefersHedge(row.original, row.hedge), row.prefers_hedge) << &row - cases;
    EXPECT_EQ(JudgeHedge(row.original, row.hedge, true), row.outcome) << &row - cases;
  }
  EXPECT_EQ(JudgeHedge(200, kGivenUp, /*hedge_was_late=*/false), kLostNarrowly);
}

TEST(HedgePolicy, DelaysByThe95thPercentileAndAMargin) {
  const struct {
    int slow_reads;  // These take 400 ms, and come first.
    int fast_reads;  // These take 40 ms.
    std::optional<Duration> delay;
  } cases[] = {
      {0, 9, std::nullopt}, {0, 10, 60ms},    {3, 7, 60ms},
      {12, 244, 60ms},      {13, 243, 510ms}, {1000, 256, 60ms},
  };
  for (const auto& row : cases) {
    HedgePolicy policy(0.05);
    AddReads(policy, row.slow_reads, 400ms);
    AddReads(policy, row.fast_reads);
    EXPECT_EQ(policy.Delay(), row.delay) << &row - cases;
  }
}

TEST(HedgePolicy, KeepsToTheBudget) {
  const struct {
    double budget;
    int reads;
    int hedges;
  } cases[] = {{0, 1000, 0},     {0.05, 19, 0}, {0.05, 20, 1},   {0.05, 119, 5},
               {0.05, 9000, 20}, {1, 7, 7},     {0.001, 5000, 1}};
  for (const auto& row : cases) {
    HedgePolicy policy(row.budget);
    AddReads(policy, row.reads);
    int hedges = 0;
    while (TryHedge(policy, kStart)) ++hedges;
    EXPECT_EQ(hedges, row.hedges) << &row - cases;
  }
}

TEST(HedgePolicy, ThreadsShareOneBudget) {
  HedgePolicy policy(0.05);
  std::atomic<int> hedges = 0;
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (int i = 0; i < 90; ++i) {
        AddReads(policy, 1);
        hedges += TryHedge(policy, kStart);
      }
    });
  }
  threads.clear();
  while (TryHedge(policy, kStart)) ++hedges;
  EXPECT_EQ(hedges, 18);
}

TEST(HedgePolicy, PausesAfterBadOutcomes) {
  using enum HedgeOutcome;
  const struct {
    std::vector<HedgeOutcome> outcomes;
    Duration pause;
  } cases[] = {
      {{kLost, kLost}, 0s},
      {{kLost, kLost, kWon, kLost, kAbandoned}, 0s},
      {std::vector(8, kLostNarrowly), 0s},
      {std::vector(9, kLostNarrowly), 1s},
      {std::vector(3, kLost), 1s},
      {std::vector(5, kLost), 4s},
      {std::vector(90, kLost), 64s},
      {{kRefused}, 10min},
  };
  for (const auto& row : cases) {
    HedgePolicy policy(1);
    AddReads(policy, 100);
    io::Instant now = kStart;
    for (const HedgeOutcome outcome : row.outcomes)
      ASSERT_TRUE(TryHedge(policy, now += 1h, outcome));
    if (row.pause > 0s) {
      EXPECT_FALSE(TryHedge(policy, now + row.pause - 1ms)) << &row - cases;
    }
    EXPECT_TRUE(TryHedge(policy, now + row.pause)) << &row - cases;
  }
}

TEST(HedgePolicy, PausesWhileTheOriginThrottles) {
  const std::pair<Duration, Duration> cases[] = {{0s, 30s}, {90s, 90s}, {24h, 10min}};
  for (const auto& [retry_after, pause] : cases) {
    HedgePolicy policy(1);
    AddReads(policy, 10);
    policy.NoteThrottling(kStart, retry_after);
    policy.NoteThrottling(kStart);
    EXPECT_FALSE(TryHedge(policy, kStart + pause - 1ms));
    EXPECT_TRUE(TryHedge(policy, kStart + pause));
  }
}

TEST(HedgePolicy, HoldsBackWhenManyAreLateAtOnce) {
  const struct {
    int open;
    int late;
    int hedges_at_once;
  } cases[] = {{3, 3, 2}, {4, 4, 0}, {40, 20, 6}, {40, 21, 0}};
  for (const auto& row : cases) {
    HedgePolicy policy(1);
    for (int i = 0; i < row.open; ++i) policy.BeginRead();
    for (int i = 0; i < row.late; ++i) policy.MarkLate();
    int hedges = 0;
    while (policy.TryBeginHedge(kStart)) ++hedges;
    EXPECT_EQ(hedges, row.hedges_at_once) << &row - cases;
  }
}

TEST(HedgePolicy, RemembersAHedgeThroughItsAftermath) {
  HedgePolicy policy(1);
  AddReads(policy, 1);
  EXPECT_FALSE(policy.HasHedgedSince(kStart));
  ASSERT_TRUE(policy.TryBeginHedge(kStart));
  EXPECT_TRUE(policy.HasHedgedSince(kStart + 1h));
  policy.EndHedge(HedgeOutcome::kWon, kStart + 1h);
  EXPECT_TRUE(policy.HasHedgedSince(kStart + 1h + 2s));
  EXPECT_FALSE(policy.HasHedgedSince(kStart + 1h + HedgePolicy::kAftermath));
}

}  // namespace
}  // namespace varve::origin
