#include <gtest/gtest.h>

#include "daemon/cache/upload/multipart_table.h"
#include "daemon/cache/upload/staged_body.h"
#include "engine/base/units.h"

namespace varve::cache {
namespace {

TEST(Compose, TakesTheListedPartsByTheirTags) {
  const std::map<uint32_t, UploadedPart> uploaded = {
      {1, {11, 100, 7}}, {2, {22, 50, 8}}, {4, {44, 5, 9}}, {5, {55, 1, std::nullopt}}};
  const auto compose = [&](std::vector<ListedPart> listed) { return Compose(listed, uploaded); };
  const std::vector<StagedBody> first_and_fourth = {{7, 100, 0}, {9, 5, 100}};
  EXPECT_EQ(compose({{1, 11}, {4, 44}}).value().staged, first_and_fourth);
  EXPECT_EQ(compose({{1, 11}, {5, 55}}).value().body_bytes, 101);
  EXPECT_TRUE(compose({{1, 11}, {5, 55}}).value().staged.empty());
  EXPECT_FALSE(compose({}));
  EXPECT_FALSE(compose({{1, 12}}));
  EXPECT_FALSE(compose({{3, 33}}));
  EXPECT_FALSE(compose({{2, 22}, {1, 11}}));
  EXPECT_FALSE(compose({{1, 11}, {1, 11}}));
}

TEST(SlicesOf, CrossesPiecesAndParts) {
  const std::vector<StagedBody> staged = {{7, 25, 0}, {8, 0, 25}, {9, 12, 25}};
  const std::pair<Span, std::vector<PieceSlice>> cases[] = {
      {{0, 0}, {}},
      {{10, 20}, {{7, 1, {0, 10}}}},
      {{20, 30}, {{7, 2, {0, 5}}, {9, 0, {0, 5}}}},
      {{30, 37}, {{9, 0, {5, 10}}, {9, 1, {0, 2}}}},
  };
  for (const auto& [bytes, expected] : cases) {
    EXPECT_EQ(SlicesOf(bytes, staged, 10), expected) << bytes.begin;
  }
}

class MultipartTableTest : public testing::Test {
 protected:
  MultipartTableTest() { table_.Begin(key_, "id", {.keeps_parts = true}, 0); }

  bool Upload(uint32_t number, const UploadedPart& part) {
    return table_.BeginPart(id_, number, 0) && table_.EndPart(id_, number, part, 0);
  }
  uint64_t wasted_bytes() { return ledger_.account(GuessKind::kUpload).wasted_bytes.value(); }

  const ObjectKey key_{OriginId("origin"), "/b/k"};
  const MultipartTable::Id id_{key_, "id"};
  Ledger ledger_;
  Budget memory_;
  MultipartTable table_{ledger_, memory_, 4 * kKiB};
};

TEST_F(MultipartTableTest, APartIsForgottenWhenItIsSentAgain) {
  ASSERT_TRUE(Upload(1, {11, 100, 7}));
  EXPECT_EQ(table_.BeginPart(id_, 1, 0).value().replaced.value().staged_id, 7);
  EXPECT_FALSE(table_.EndPart(id_, 1, std::nullopt, 0));
  EXPECT_TRUE(table_.End(id_).value().parts.empty());
  EXPECT_EQ(memory_.used_bytes(), 0);
}

TEST_F(MultipartTableTest, NeitherOfTwoOverlappingPartsIsRecorded) {
  table_.BeginPart(id_, 1, 0);
  EXPECT_FALSE(Upload(1, {11, 100, 7}));
  EXPECT_FALSE(table_.EndPart(id_, 1, UploadedPart{12, 100, 8}, 0));
  EXPECT_TRUE(Upload(1, {13, 100, 9}));
}

TEST_F(MultipartTableTest, APartThatWasNotKeptEndsTheKeeping) {
  ASSERT_TRUE(Upload(1, {11, 100, std::nullopt}));
  EXPECT_FALSE(table_.BeginPart(id_, 2, 0).value().keeps);
}

TEST_F(MultipartTableTest, AnIdleUploadIsWasted) {
  ASSERT_TRUE(Upload(1, {11, 100, 7}));
  table_.Expire(3'599'999);
  EXPECT_EQ(wasted_bytes(), 0);
  table_.Expire(3'600'000);
  EXPECT_EQ(wasted_bytes(), 100);
  EXPECT_FALSE(table_.End(id_));
}

TEST_F(MultipartTableTest, TheIdlestMakesRoom) {
  for (int n = 1; n <= 100; ++n) table_.Begin(key_, std::to_string(n), {}, n);
  EXPECT_LE(memory_.used_bytes(), 4 * kKiB);
  EXPECT_FALSE(table_.End(id_));
  EXPECT_TRUE(table_.End({key_, "100"}));
}

}  // namespace
}  // namespace varve::cache
