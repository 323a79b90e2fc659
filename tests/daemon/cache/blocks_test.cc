#include "daemon/cache/rules/blocks.h"

#include <gtest/gtest.h>

#include <array>

#include "engine/base/units.h"

namespace varve::cache {
namespace {

TEST(BlocksTest, ABlockDividesItsChunk) {
  const std::array<uint64_t, 3> cases[] = {
      {kMiB, 32 * kKiB, 32 * kKiB},      {1'000'000, 32 * kKiB, 40'000},
      {32 * kKiB, 32 * kKiB, 0},         {kMiB, 0, 0},
      {1'000'003, 32 * kKiB, 0},         {16 * kMiB, kKiB, 16 * kKiB},
      {64 * kKiB, 32 * kKiB, 32 * kKiB},
  };
  for (const auto& row : cases) EXPECT_EQ(BlockBytesOf(row[0], row[1]), row[2]) << &row - cases;
}

TEST(BlocksTest, BlocksAreTakenWhereChunksWouldWasteAQuarter) {
  const struct {
    Span bytes;
    uint64_t body_bytes;
    bool prefers_blocks;
  } cases[] = {
      {{100, 101}, kGiB, true},
      {{0, kMiB}, kGiB, false},
      {{0, 900 * kKiB}, kGiB, false},
      {{kMiB / 2, 3 * kMiB / 2}, kGiB, true},
      {{kMiB / 2, 17 * kMiB / 2}, kGiB, false},
      {{0, kUnknownLength}, kUnknownLength, false},
      {{kMiB, kMiB + 10}, kMiB + 10, false},
      {{5, 5}, kGiB, false},
  };
  for (const auto& row : cases) {
    EXPECT_EQ(PrefersBlocks(row.bytes, row.body_bytes, kMiB, 32 * kKiB), row.prefers_blocks)
        << &row - cases;
    EXPECT_FALSE(PrefersBlocks(row.bytes, row.body_bytes, kMiB, 0));
  }
}

}  // namespace
}  // namespace varve::cache
