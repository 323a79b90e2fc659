#include "daemon/cache/rules/fields.h"

#include <gtest/gtest.h>

#include "daemon/cache/rules/location.h"
#include "daemon/cache/rules/vary.h"

namespace varve::cache {
namespace {

using http::Headers;

TEST(FieldsTest, APartIsStoredAsTheWhole) {
  const Headers response = Headers::FromBlock(
      "Connection: X-Hop\nX-Hop: 1\nContent-Length: 5\nAge: 3\nContent-Range: bytes 0-4/9\n"
      "x-amz-checksum-crc32: AAAA\nA: b");
  EXPECT_EQ(FieldsToStore(response, Extent::kPart, 0),
            "A: b\r\nAccept-Ranges: bytes\r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n");
  EXPECT_TRUE(FindField(FieldsToStore(response, Extent::kWholeRange, 0), "x-amz-checksum-crc32"));
}

TEST(FieldsTest, AConfirmationUpdatesAllButWhatDescribesTheBytes) {
  const std::string stored = "A: 1\r\nA: 2\r\nB: 1\r\nETag: \"a\"\r\nDate: x\r\n";
  const std::string updated = UpdatedFields(
      stored, Headers::FromBlock("a: 3\nETag: \"b\"\nContent-Encoding: br\nDate: y"), 0);
  EXPECT_EQ(updated, "B: 1\r\nETag: \"a\"\r\na: 3\r\nDate: y\r\n");
  EXPECT_FALSE(SameLastingFields(stored, updated));
  EXPECT_TRUE(SameLastingFields(stored, UpdatedFields(stored, Headers{{"A", "1"}, {"A", "2"}}, 0)));
}

TEST(FieldsTest, APartHasNoChecksumOfTheWhole) {
  const std::string stored = "Content-MD5: a\r\nX-Amz-Checksum-Sha256: b\r\nETag: c\r\n";
  EXPECT_EQ(FieldsOfPart(stored, false), "ETag: c\r\n");
  EXPECT_EQ(FieldsOfPart(stored, true), stored);
}

TEST(VaryTest, NamesHaveOneSpelling) {
  EXPECT_EQ(VaryNames(Headers::FromBlock("Vary: B, a,\nVary: b, Range")), "a,b");
  EXPECT_EQ(VaryNames(Headers::FromBlock("Vary: a\nVary: *")), "*");
  EXPECT_EQ(VaryNames(Headers::FromBlock("Vary: a b")), "*");
  EXPECT_EQ(VaryNames(Headers()), "");
}

TEST(VaryTest, RequestsMatchOnlyWhenTheyMeanTheSame) {
  const std::tuple<std::string_view, std::string_view, bool> cases[] = {
      {"A: 1, 2", "a: 1\nA: 2\nC: 3", true},
      {"A: 1, 2", "A: 2, 1", false},
      {"A: x", "A: X", false},
      {"A:", "", false},
      {"A: 1", "B: 1", false},
      {"A: 1\nConnection: A", "", true},
      {"Accept-Encoding: gzip, BR;q=0.5", "Accept-Encoding: br; q=0.5,gzip", true},
      {"Cookie: a=1, 2", "Cookie: a=1,2", false},
  };
  constexpr std::string_view kNames = "a,accept-encoding,b,cookie";
  for (const auto& [one, other, same] : cases) {
    EXPECT_EQ(VarySelector(kNames, Headers::FromBlock(one)) ==
                  VarySelector(kNames, Headers::FromBlock(other)),
              same)
        << one << " / " << other;
  }
}

TEST(LocationTest, ResolvesWithinTheOriginOnly) {
  const origin::Endpoint endpoint{.host = "origin", .path_prefix = "/base"};
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"c#part", "/a/c"},        {"../c?q=..", "/c?q=.."},
      {"?q", "/a/b?q"},          {".", "/a/"},
      {"/base/c", "/c"},         {"HTTP://Origin/base/c", "/c"},
      {"https://edge/c", "/c"},  {"/basement/c", "outside"},
      {"/base/../c", "outside"}, {"//elsewhere/base/c", "outside"},
      {"", "outside"},
  };
  for (const auto& [reference, expected] : cases) {
    EXPECT_EQ(TargetOfLocation(reference, "/a/b?x", "edge", endpoint).value_or("outside"), expected)
        << reference;
  }
}

}  // namespace
}  // namespace varve::cache
