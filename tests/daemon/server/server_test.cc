#include <gtest/gtest.h>

#include "daemon/server/descriptor_budget.h"
#include "daemon/server/host.h"
#include "daemon/server/stats.h"

namespace varve::server {
namespace {

TEST(Host, RoundsAQuotaUpToWholeCores) {
  EXPECT_EQ(CoresOfQuota("150000 100000\n"), 2);
  EXPECT_EQ(CoresOfQuota("1000 100000\n"), 1);
  EXPECT_EQ(CoresOfQuota("max 100000\n"), std::nullopt);
  EXPECT_EQ(CoresOfQuota(""), std::nullopt);
}

TEST(FitConnections, GivesTheOriginWhatClientsLeaveAndAtLeastHalf) {
  constexpr ConnectionLimits kDefaults = {50'000, 16'384};
  EXPECT_EQ(FitConnections(kDefaults, 3), (ConnectionLimits{3, 1}));
  EXPECT_EQ(FitConnections(kDefaults, 1024), (ConnectionLimits{768, 448}));
  EXPECT_EQ(FitConnections(kDefaults, 4096), (ConnectionLimits{3072, 1792}));
  EXPECT_EQ(FitConnections(kDefaults, 65'536), kDefaults);
  EXPECT_EQ(FitConnections(kDefaults, 524'288), kDefaults);
  EXPECT_EQ(FitConnections({100, 16'384}, 1024), (ConnectionLimits{100, 796}));
  EXPECT_EQ(FitConnections({100, 2}, 1024), (ConnectionLimits{100, 2}));
}

TEST(Stats, NameEveryField) {
  // Write amplification is worked out from the others.
  EXPECT_EQ(Describe(EngineStats()).stats.size(), sizeof(EngineStats) / sizeof(uint64_t) + 1);
  // The two levels come on top, and refused requests never reach the cache.
  EXPECT_EQ(Describe(cache::Counters(), 0, 0).stats.size(),
            sizeof(cache::Counters) / sizeof(Counter) + 1);
}

}  // namespace
}  // namespace varve::server
