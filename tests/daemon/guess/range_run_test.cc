#include "daemon/cache/guess/range_run.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace varve::cache {
namespace {

struct Cost {
  uint64_t requests = 0;
  uint64_t overshoot_bytes = 0;
};

// What the origin is asked when `read_bytes` of an object are read in successive ranges.
Cost CostOfRun(uint64_t step_bytes, uint64_t read_bytes, uint64_t body_bytes, bool bold) {
  const Limits limits({}, kMiB, 100 * kGiB);
  RangeRun run({0, step_bytes});
  Cost cost{1};
  uint64_t fetched_end = step_bytes;
  for (uint64_t first = step_bytes; first < read_bytes; first += step_bytes) {
    const Span bytes = {first, std::min(first + step_bytes, read_bytes)};
    EXPECT_TRUE(run.Takes(bytes));
    run.Add(bytes);
    cost.requests += bytes.end > fetched_end;
    // A bold run of small ranges takes whole chunks too.
    if (bytes.end > fetched_end && bold && run.IsEstablished()) {
      fetched_end = std::min(RoundUp(bytes.end, kMiB), body_bytes);
      run.NoteGuess({bytes.end, fetched_end}, fetched_end - bytes.end);
    }
    fetched_end = std::max(fetched_end, bytes.end);
    for (Span next; !(next = run.NextGuess(fetched_end, bold, body_bytes, kMiB, limits)).empty();) {
      EXPECT_EQ(next.begin, fetched_end);
      EXPECT_LE(next.end - bytes.end, limits.read_ahead_bytes);
      run.NoteGuess(next, next.size());
      fetched_end = next.end;
      ++cost.requests;
    }
  }
  cost.overshoot_bytes = fetched_end - read_bytes;
  EXPECT_EQ(run.unread_bytes(), cost.overshoot_bytes);
  return cost;
}

TEST(RangeRunTest, ALongRunHalvesItsRequestsAndWastesATenthAtMost) {
  for (const uint64_t step_bytes : {16 * kKiB, uint64_t{100'000}, uint64_t{1'000'000}, kMiB}) {
    for (const uint64_t read_bytes : {100 * kMiB, kGiB}) {
      const Cost cost = CostOfRun(step_bytes, read_bytes, 8 * kGiB, /*bold=*/true);
      EXPECT_LE(2 * cost.requests, read_bytes / kMiB) << step_bytes;
      EXPECT_LE(cost.overshoot_bytes, read_bytes / 10) << step_bytes;
    }
  }
}

TEST(RangeRunTest, ACautiousRunWastesATenthAtMostWhereverItEnds) {
  for (uint64_t steps = 1; steps < 200; ++steps) {
    const uint64_t read_bytes = steps * 300'000;
    EXPECT_LE(CostOfRun(300'000, read_bytes, kGiB, /*bold=*/false).overshoot_bytes,
              read_bytes / 10);
  }
}

TEST(RangeRunTest, NothingIsFetchedForTwoRangesOrPastTheEnd) {
  EXPECT_EQ(CostOfRun(kMiB, 2 * kMiB, kGiB, /*bold=*/true).overshoot_bytes, 0U);
  EXPECT_EQ(CostOfRun(kMiB, 20 * kMiB + 5, 20 * kMiB + 5, /*bold=*/true).overshoot_bytes, 0U);
}

TEST(RangeRunTest, TakesRequestsThatOvertakeEachOtherWithinItsWindow) {
  RangeRun run({0, 10});
  EXPECT_FALSE(run.Takes({20, 30}));
  run.Add({10, 20});
  run.NoteGuess({20, 60}, 40);
  EXPECT_FALSE(run.Takes({0, 10}));
  ASSERT_TRUE(run.Takes({30, 40}));
  EXPECT_EQ(run.Add({30, 40}), 10U);
  ASSERT_TRUE(run.Takes({20, 30}));
  EXPECT_EQ(run.Add({20, 30}), 10U);
  EXPECT_FALSE(run.Takes({20, 30}));
  EXPECT_EQ(run.Add({30, 40}), 0U);
  EXPECT_EQ(run.unread_bytes(), 20U);
}

}  // namespace
}  // namespace varve::cache
