#include "engine/ram/ram_tier.h"

#include <gtest/gtest.h>

namespace varve::ram {
namespace {

const log::KeyedHasher kHasher({1, 2});
const std::string kBody(1000, 'x');
const size_t kItemBytes = Item::MemoryBytes(log::Shape::Of({"", "", kBody}));

index::Hash HashOf(int number) { return kHasher.HashOf(std::to_string(number)); }

void Add(RamTier& tier, int number, bool hot = true) {
  const std::string_view body = kBody;
  const ItemRef item = ItemRef::Make(HashOf(number), "", "", {&body, 1});
  {
    RamTier::Lock lock = tier.LockFor(item->hash);
    lock.Pin(item);
    if (hot) lock.Unpin(*item);
  }
  tier.Trim();
}

TEST(RamTier, KeepsItsBudgetAndWhatIsHit) {
  RamTier tier(4'000 * kItemBytes);
  for (int number = 0; number < 20'000; ++number) {
    Add(tier, number);
    ASSERT_TRUE(tier.Find(HashOf(0), true));
    ASSERT_LE(tier.used_bytes(), 4'000 * kItemBytes);
  }
  EXPECT_EQ(tier.used_bytes(), 4'000 * kItemBytes);
  EXPECT_FALSE(tier.Find(HashOf(1), false));
}

TEST(RamTier, PinnedItemsStayAndAChargeDisplacesHotOnes) {
  RamTier tier(10 * kItemBytes);
  Add(tier, 0, false);
  for (int number = 1; number <= 10; ++number) Add(tier, number);
  tier.SetCharge(11 * kItemBytes);
  EXPECT_TRUE(tier.Find(HashOf(0), false));
  for (int number = 1; number <= 10; ++number) EXPECT_FALSE(tier.Find(HashOf(number), false));
  EXPECT_FALSE(tier.CanHold(1));
}

TEST(RamTier, ShrinksAndGrowsWithItsBudget) {
  RamTier tier(10 * kItemBytes);
  for (int number = 0; number < 10; ++number) Add(tier, number);
  tier.SetBudget(4 * kItemBytes);
  EXPECT_EQ(tier.used_bytes(), 4 * kItemBytes);
  tier.SetBudget(8 * kItemBytes);
  for (int number = 10; number < 20; ++number) Add(tier, number);
  EXPECT_EQ(tier.used_bytes(), 8 * kItemBytes);
}

TEST(RamTier, AnItemThatIsHeldOutlivesItsRemoval) {
  RamTier tier(10 * kItemBytes);
  Add(tier, 0);
  const ItemRef held = tier.Find(HashOf(0), false);
  tier.LockFor(HashOf(0)).Remove();
  EXPECT_EQ(tier.used_bytes(), 0);
  EXPECT_EQ(held->contents().body, kBody);
}

TEST(RamTier, AHotItemIsFoundWhileItsShardIsLocked) {
  RamTier tier(10 * kItemBytes);
  Add(tier, 0);
  for (int hit = 0; hit < 2; ++hit) ASSERT_TRUE(tier.Find(HashOf(0), true));
  {
    RamTier::Lock lock = tier.LockFor(HashOf(0));
    EXPECT_EQ(tier.Find(HashOf(0), true)->contents().body, kBody);
    lock.Remove();
  }
  EXPECT_FALSE(tier.Find(HashOf(0), true));
}

}  // namespace
}  // namespace varve::ram
