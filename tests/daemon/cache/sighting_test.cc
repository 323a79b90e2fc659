#include "daemon/cache/rules/sighting.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/cache/rules/vary.h"

namespace varve::cache {
namespace {

std::optional<Sighting> Seen(int status, std::string_view fields, uint64_t bytes = kUnknownLength,
                             std::string_view request = "") {
  return SightingOf("/a", "", {}, http::Headers::FromBlock(request), status,
                    http::Headers::FromBlock(fields), bytes);
}

TEST(SightingTest, ContradictsOnlyAnotherVersion) {
  const std::string date = "Date: Sun, 06 Nov 1994 09:00:00 GMT\r\n";
  const std::string early = date + "Last-Modified: Sun, 06 Nov 1994 08:00:00 GMT\r\n";
  const std::string late = date + "Last-Modified: Sun, 06 Nov 1994 08:30:00 GMT\r\n";
  const struct {
    int stored_status;
    std::string stored;
    int status;
    std::string seen;
    uint64_t seen_bytes;
    bool contradicts;
  } cases[] = {
      {200, "ETag: \"1\"", 200, "ETag: \"1\"", 10, false},
      {200, "ETag: \"1\"", 304, "ETag: W/\"1\"", 0, false},
      {200, "ETag: \"1\"", 206, "ETag: \"2\"", 10, true},
      {200, "ETag: \"1\"", 404, "", 0, true},
      {404, "", 410, "", 0, false},
      {404, "", 200, "", 10, true},
      {301, "", 200, "", 10, true},
      {200, early, 200, early, 10, false},
      {200, early, 200, late, 10, true},
      {200, "", 200, "", 10, false},
      {200, "", 200, "", 11, true},
      {200, "", 200, "Content-Encoding: gzip", 11, false},
  };
  for (const auto& row : cases) {
    const ObjectMeta stored{.status = static_cast<uint16_t>(row.stored_status),
                            .body_bytes = 10,
                            .headers = row.stored};
    EXPECT_EQ(Contradicts(Seen(row.status, row.seen, row.seen_bytes).value(), stored),
              row.contradicts)
        << &row - cases;
  }
}

TEST(SightingTest, ErrorsAndOldVersionsShowNothing) {
  for (const int status : {301, 401, 403, 416, 500})
    EXPECT_FALSE(Seen(status, "ETag: \"1\"")) << status;
  EXPECT_FALSE(SightingOf("/a", "", {.reads_current = false}, {}, 404, {}, 0));
}

TEST(SightingTest, KnowsASelectorThatHoldsACredential) {
  EXPECT_FALSE(Seen(200, "Vary: Accept, Cookie", 1, "Accept: a").value().selector_is_secret);
  EXPECT_TRUE(Seen(200, "Vary: Accept, Cookie", 1, "Cookie: a").value().selector_is_secret);
  EXPECT_TRUE(Seen(200, "Vary: X-Api-Key", 1, "X-Api-Key: a").value().selector_is_secret);
  EXPECT_FALSE(Seen(200, "Cache-Control: private", 1, "Cookie: a"));
}

TEST(SightingTest, FindsTheTagThatCodingsHaveInCommon) {
  const std::pair<const char*, const char*> cases[] = {
      {"ETag: \"1\"", "1"},
      {"ETag: W/\"1\"\nContent-Encoding: gzip", "1"},
      {"ETag: \"1-br\"\nContent-Encoding: br", "1"},
      {"ETag: \"2\"\nContent-Encoding: gzip", ""}};
  for (const auto& [fields, tag] : cases)
    EXPECT_EQ(CommonEtag(fields, "accept-encoding", false), tag) << fields;
  EXPECT_EQ(CommonEtag("ETag: \"1\"", "accept-language", false), "");
}

TEST(CodingSelectorTest, TellsApartOnlyTheCommonCodings) {
  const auto request = [](std::string_view codings) {
    return http::Headers{{"Accept-Encoding", codings}};
  };
  const auto selector = [&](std::string_view codings) {
    return VarySelector("accept-encoding", request(codings));
  };
  for (const char* same : {"gzip, deflate", "GZIP;q=0.5, identity", "br;q=0, gzip", "gzip,gzip"}) {
    EXPECT_EQ(selector(same), selector("gzip")) << same;
  }
  for (const char* other : {"gzip, br", "gzip;q=0.0", "*", "deflate", "gzip, identity;q=0"}) {
    EXPECT_NE(selector(other), selector("gzip")) << other;
  }
  EXPECT_EQ(selector("identity"), VarySelector("accept-encoding", {}));
  EXPECT_NE(selector("identity"), selector("deflate"));

  const auto fits = [&](std::string_view codings, std::string_view coding) {
    return CodingFitsSelector("accept-encoding", request(codings),
                              http::Headers{{"Content-Encoding", coding}});
  };
  EXPECT_TRUE(fits("gzip, deflate", "gzip"));
  EXPECT_TRUE(fits("deflate", "deflate"));
  EXPECT_FALSE(fits("gzip, deflate", "deflate"));
}

}  // namespace

}  // namespace varve::cache
