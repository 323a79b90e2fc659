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

TEST(KeyFenceTest, OnlyAWriteThatNoOtherOverlappedMayStoreItsResult) {
  KeyFence fence(ObjectKey(OriginId("origin"), "/a"));
  fence.BeginWrite();
  fence.BeginWrite();
  EXPECT_FALSE(fence.EndWrite());
  EXPECT_FALSE(fence.EndWrite());
  fence.BeginWrite();
  EXPECT_FALSE(fence.IsSuperseded(fence.EndWrite().value(), "record"));
}

TEST(KeyFenceTest, OfTwoAnswersThatDifferTheEarlierRequestLoses) {
  for (const bool in_order : {true, false}) {
    for (const char* later_tag : {"1", "2"}) {
      KeyFence fence(ObjectKey(OriginId("origin"), "/a"));
      const FencingToken earlier = fence.NewToken();
      const FencingToken later = fence.NewToken();
      if (in_order) fence.NoteSighting(earlier, {.etag = "1"});
      fence.NoteSighting(later, {.etag = later_tag});
      if (!in_order) fence.NoteSighting(earlier, {.etag = "1"});
      EXPECT_EQ(fence.IsSuperseded(earlier, "record"), later_tag[0] == '2');
      EXPECT_FALSE(fence.IsSuperseded(later, "record"));
    }
  }
}

}  // namespace

}  // namespace varve::cache
