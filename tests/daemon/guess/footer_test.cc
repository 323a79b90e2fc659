#include "daemon/cache/guess/footer.h"

#include <gtest/gtest.h>

#include <optional>
#include <string_view>
#include <utility>

namespace varve::cache {
namespace {

TEST(FooterTest, ReadsTheLengthThatAFileStates) {
  using std::string_view_literals::operator""sv;
  const std::pair<std::string_view, std::optional<uint64_t>> cases[] = {
      {"data\x10\x01\0\0PAR1"sv, 8 + 272},
      {"\xff\xff\xff\xffPARE"sv, uint64_t{8} + 0xffffffff},
      {"\0\0\0PAR1"sv, {}},
      // A footer of 300 bytes, metadata of 5, and the magic word.
      {"data\x08\xac\x02\x28\x05\x82\xf4\x03\x03ORC\x0c"sv, 300 + 5 + 13},
      {"\x82\xf4\x03\x03ORC\x0c"sv, {}},
      {"\x82\xf4\x03\x09ORC\x07"sv, {}},
      {"some text"sv, {}},
      {""sv, {}},
  };
  for (const auto& row : cases) EXPECT_EQ(FooterBytesIn(row.first), row.second) << &row - cases;
}

TEST(FooterTest, WidensOnlyWhatMayBeTheTail) {
  constexpr uint64_t kSize = 10'000'000;
  const struct {
    Range range;
    uint64_t body_bytes;
    std::optional<Range> wider;
  } cases[] = {
      {{.suffix_bytes = 8}, kUnknownLength, Range{.suffix_bytes = 1000}},
      {{.suffix_bytes = 5000}, kSize, Range{.suffix_bytes = 5000}},
      {{.suffix_bytes = kSize / 2}, kUnknownLength, {}},
      {{{kSize - 8, kSize}}, kUnknownLength, Range{{kSize - 1000, kSize}}},
      {{{kSize - 8, kUnknownLength}}, kSize, Range{{kSize - 1000, kUnknownLength}}},
      {{{kSize - 8, kUnknownLength}}, kUnknownLength, {}},
      {{{100, 108}}, kSize, {}},
      {{{100, 108}}, kUnknownLength, Range{{0, 108}}},
      {{{0, 8}}, kUnknownLength, {}},
  };
  for (const auto& row : cases) {
    EXPECT_EQ(MayBeTail(row.range, row.body_bytes), row.wider.has_value()) << &row - cases;
    if (!row.wider) continue;
    EXPECT_EQ(WithFooter(row.range, row.body_bytes, 1000), row.wider) << &row - cases;
  }
}

}  // namespace
}  // namespace varve::cache
