#include <gtest/gtest.h>

#include "daemon/http/date.h"
#include "daemon/http/headers.h"
#include "daemon/http/percent.h"

namespace varve::http {
namespace {

TEST(Headers, IgnoresCaseAndKeepsOrderAndRepeats) {
  Headers headers = {{"Vary", "a"}, {"X", ""}, {"VARY", "b"}};
  EXPECT_EQ(headers.Find("vary"), "a");
  EXPECT_EQ(headers.Join("vary"), "a, b");
  EXPECT_EQ(headers.Find("x"), "");
  EXPECT_EQ(headers.Join("y"), std::nullopt);
  headers.Set("vary", *headers.Find("Vary"));
  EXPECT_EQ(headers.ToBlock(), "X: \r\nvary: a\r\n");
  EXPECT_EQ(Headers::FromBlock(headers.ToBlock()).ToBlock(), headers.ToBlock());
}

TEST(Headers, ACopyOutlivesItsSource) {
  auto source = std::make_unique<Headers>(Headers{{"A", "1"}});
  const Headers copy = *source;
  source.reset();
  EXPECT_EQ(copy.Find("a"), "1");
}

TEST(Headers, TextCannotStartAField) {
  EXPECT_EQ(Headers({{"A", "1\r\nB: 2"}}).ToBlock(), "A: 1  B: 2\r\n");
}

TEST(Headers, DropsHopByHopFields) {
  const Headers headers = {{"Connection", "close, X-Mine"},
                           {"x-mine", "1"},
                           {"TE", "trailers"},
                           {"ETag", "\"1\""},
                           {"Keep-Alive", "timeout=5"}};
  EXPECT_EQ(EndToEndHeaders(headers).ToBlock(), "ETag: \"1\"\r\n");
}

TEST(Lists, SkipEmptyElementsAndQuotedCommas) {
  std::string_view list = R"( a ,, b="x,\"y" , "open,)";
  for (const std::string_view expected : {"a", R"(b="x,\"y")", "\"open,"}) {
    EXPECT_EQ(NextListElement(list), expected);
  }
  EXPECT_EQ(NextListElement(list), std::nullopt);
}

TEST(Dates, HaveThreeForms) {
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "SUN, 06 nov 1994 08:49:37 gmt"}) {
    EXPECT_EQ(ParseDate(text), 784111777) << text;
  }
  EXPECT_EQ(FormatDate(784111777), "Sun, 06 Nov 1994 08:49:37 GMT");
  EXPECT_EQ(ParseDate(FormatDate(253402300799)), 253402300799);
}

TEST(Dates, RefuseEverythingElse) {
  for (const char* text : {"", "0", "Sun", "Sun, 31 Nov 1994 08:49:37 GMT",
                           "Sun, 06 Nov 1994 24:49:37 GMT", "Sun, 06 Nov 1994 08:49:37 UTC",
                           "Sun, 6 Nov 1994 08:49:37 GMT", "Sun, 06 Now 1994 08:49:37 GMT"}) {
    EXPECT_EQ(ParseDate(text), std::nullopt) << text;
  }
}

TEST(Percent, DecodesOnceAndEncodesTheLeast) {
  EXPECT_EQ(PercentDecode("a%20b+%2525%zz%4"), "a b+%25%zz%4");
  EXPECT_EQ(PercentDecode("%2f%2F"), "//");
  std::string out;
  EXPECT_TRUE(AppendDecoded(out, "a+%2B", /*plus_is_space=*/true));
  EXPECT_EQ(out, "a +");
  for (const char* bad : {"%", "%4", "%4z", "%-1%20"})
    EXPECT_FALSE(AppendDecoded(out, bad, false)) << bad;
  EXPECT_EQ(EncodeAsTarget("/a b%20?é#"), "/a%20b%20?%C3%A9%23");
}

TEST(Percent, FindsParentSegments) {
  for (const char* path : {"/..", "/a/../b", "/%2e%2E/b", "/a%2f..%2fb", "/..\\b", "/..;x/b"}) {
    EXPECT_TRUE(HasParentSegment(path)) << path;
  }
  for (const char* path : {"/", "/a..b", "/.../b", "/./b", "/..a/", "/100%"}) {
    EXPECT_FALSE(HasParentSegment(path)) << path;
  }
}

}  // namespace
}  // namespace varve::http
