#include "daemon/cache/objects/key_fence.h"

#include <gtest/gtest.h>

namespace varve::cache {
namespace {

TEST(KeyFenceTest, AWriteRevokesTokensFromBeforeItAndFromDuringIt) {
  KeyFence fence(ObjectKey(OriginId("origin"), "/a"));
  const FencingToken before = fence.NewToken();
  EXPECT_FALSE(fence.IsSuperseded(before, "record"));
  fence.BeginWrite();
  const FencingToken during = fence.NewToken();
  EXPECT_TRUE(fence.IsSuperseded(during, "record"));
  fence.EndWrite();
  EXPECT_TRUE(fence.IsSuperseded(before, "record"));
  EXPECT_TRUE(fence.IsSuperseded(during, "record"));
  EXPECT_FALSE(fence.IsSuperseded(fence.NewToken(), "record"));
}

}  // namespace

}  // namespace varve::cache
