#include <gtest/gtest.h>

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

TEST(Stats, NameEveryField) {
  // Write amplification is worked out from the others.
  EXPECT_EQ(Describe(EngineStats()).stats.size(), sizeof(EngineStats) / sizeof(uint64_t) + 1);
  // The two levels come on top, and refused requests never reach the cache.
  EXPECT_EQ(Describe(cache::Counters(), 0, 0).stats.size(),
            sizeof(cache::Counters) / sizeof(Counter) + 1);
}

}  // namespace
}  // namespace varve::server
