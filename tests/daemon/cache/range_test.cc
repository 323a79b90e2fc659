#include "daemon/cache/rules/range.h"

#include <gtest/gtest.h>

namespace varve::cache {
namespace {

// The bytes that a header selects of 100, as "first-end".
std::string Selected(std::string_view header) {
  const std::optional<Range> range = ParseRange(header);
  if (!range) return "ignored";
  const std::optional<Span> span = Resolve(*range, 100);
  return span ? std::to_string(span->begin) + "-" + std::to_string(span->end) : "unsatisfiable";
}

TEST(RangeTest, SelectsBytes) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"bytes=0-0", "0-1"},
      {"BYTES=10-19", "10-20"},
      {"bytes=99-", "99-100"},
      {"bytes=50-99999999999999999999999", "50-100"},
      {"bytes=50-18446744073709551615", "50-100"},
      {"bytes=-1", "99-100"},
      {"bytes=-500", "0-100"},
      {"bytes= 1-2 ,", "1-3"},
      {"bytes=100-", "unsatisfiable"},
      {"bytes=99999999999999999999999-", "unsatisfiable"},
      {"bytes=-0", "unsatisfiable"},
      {"bytes=5-4", "ignored"},
      {"bytes=0-1,5-6", "ignored"},
      {"bytes=-", "ignored"},
      {"bytes=", "ignored"},
      {"bytes=a-b", "ignored"},
      {"bytes=1-2-3", "ignored"},
      {"bytes=+1-2", "ignored"},
      {"items=0-1", "ignored"},
  };
  for (const auto& [header, expected] : cases) EXPECT_EQ(Selected(header), expected) << header;
}

TEST(RangeTest, TheFirstRunIsWholeChunksAndBounded) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"", "bytes=0-39"},           {"bytes=0-0", "bytes=0-9"},
      {"bytes=9-10", "bytes=0-19"}, {"bytes=10-19", "bytes=10-19"},
      {"bytes=25-", "bytes=20-59"}, {"bytes=25-999", "bytes=20-59"},
      {"bytes=-3", "bytes=-12"},    {"bytes=-999", "bytes=-49"},
      {"bytes=-0", "bytes=-10"},
  };
  for (const auto& [header, expected] : cases) {
    EXPECT_EQ(FormatRange(WholeChunksOf(ParseRange(header).value_or(Range()), 10, 40)), expected)
        << header;
  }
}

TEST(RangeTest, ContentRangeMustLieWithinAKnownLength) {
  const std::optional<ContentRange> good = ParseContentRange("bytes 5-9/10");
  ASSERT_TRUE(good);
  EXPECT_EQ(good->span, (Span{5, 10}));
  EXPECT_EQ(good->body_bytes, 10U);
  for (const char* bad :
       {"bytes 5-10/10", "bytes 5-9/*", "bytes */10", "bytes 5-/10", "bytes -5/10", "bytes 9-5/10",
        "5-9/10", "bytes 0-1/99999999999999999999", "bytes /", ""}) {
    EXPECT_FALSE(ParseContentRange(bad)) << bad;
  }
}

}  // namespace
}  // namespace varve::cache
