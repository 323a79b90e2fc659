#include "daemon/cache/rules/recovery_plan.h"

#include <gtest/gtest.h>

#include <chrono>
#include <optional>
#include <utility>

namespace varve::cache {
namespace {

TEST(RecoveryPlanTest, AResponseThatHasBegunEndsWithTheClientsOwnRequest) {
  using enum BodySource;
  using enum BodyFailure::Kind;
  const std::pair<RecoveryState, std::optional<BodySource>> cases[] = {
      {{kShared, kAbsent}, kOwnRange},
      {{.failure = kAbsent, .begun = false, .can_range = false}, kOwnPlainGet},
      {{.failure = kUnavailable, .cancelled = true}, kOwnRange},
      {{.source = kOwnRange, .failure = kUnavailable, .cancelled = true}, {}},
      {{.failure = kUnavailable, .begun = false}, {}},
      {{kShared, kUnavailable}, kShared},
      {{.failure = kUnavailable, .failures = 3}, kOwnPlainGet},
      {{.failure = kUnavailable, .failures = 9, .near_start = false}, kShared},
      {{.failure = kUnavailable, .s3 = true, .failures = 9}, kShared},
      {{.failure = kUnavailable, .out_of_time = true}, kOwnPlainGet},
      {{.failure = kUnavailable, .s3 = true, .out_of_time = true}, {}},
      {{kOwnPlainGet, kUnavailable}, kOwnPlainGet},
      {{.source = kOwnPlainGet, .failure = kUnavailable, .out_of_time = true}, {}},
      {{kShared, kChanged}, kOwnRange},
      {{.failure = kChanged, .s3 = true}, {}},
      {{.source = kOwnRange, .failure = kChanged, .failures = 8}, kOwnPlainGet},
      {{.source = kOwnPlainGet, .failure = kChanged, .failures = 6}, {}},
      {{kShared, kRefused}, kOwnPlainGet},
      {{kOwnRange, kBroken}, kOwnPlainGet},
      {{kOwnPlainGet, kRefused}, {}},
      {{.source = kOwnPlainGet, .failure = kRefused, .crowded = true}, kOwnPlainGet},
      {{.source = kOwnPlainGet, .failure = kRefused, .failures = 10, .crowded = true}, {}},
      {{kOwnPlainGet, kBroken}, kOwnPlainGet},
      {{.source = kOwnPlainGet, .failure = kBroken, .failures = 3, .crowded = true}, {}},
      {{.source = kFirstResponse, .failure = kBroken, .can_range = false}, {}},
  };
  for (const auto& row : cases) EXPECT_EQ(PlanRecovery(row.first), row.second) << &row - cases;
}

TEST(RecoveryPlanTest, PausesGrowAndHeedRetryAfter) {
  using std::chrono::milliseconds;
  EXPECT_EQ(RetryPause(1, {}), milliseconds(100));
  EXPECT_EQ(RetryPause(100, {}), milliseconds(1600));
  EXPECT_EQ(RetryPause(1, milliseconds(7000)), milliseconds(7000));
}

}  // namespace

}  // namespace varve::cache
