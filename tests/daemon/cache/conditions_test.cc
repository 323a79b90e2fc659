#include "daemon/cache/rules/conditions.h"

#include <gtest/gtest.h>

#include "tests/daemon/cache/fake_exchange.h"

namespace varve::cache {
namespace {

int StatusFor(std::string_view stored, std::string_view request, uint64_t body_bytes = 10,
              bool s3 = false, std::string_view method = "GET") {
  FakeExchange exchange(method, "/", request);
  const ObjectMeta head{.body_bytes = body_bytes, .headers = stored};
  return Decide(head, ReadCacheRequest(exchange.request(), {.s3 = s3}), exchange.request().headers)
      .status;
}

TEST(ConditionsTest, FollowTheirOrderOfPrecedence) {
  constexpr std::string_view kStored =
      "ETag: \"a\"\r\nLast-Modified: Sun, 06 Nov 1994 08:00:00 GMT\r\n";
  const std::pair<std::string_view, int> cases[] = {
      {"If-None-Match: \"x\", W/\"a\"", 304},
      {"If-None-Match: a", 304},
      {"If-None-Match: *", 304},
      {"If-None-Match: \"x\"", 200},
      {"If-None-Match: \"x\"\nIf-Modified-Since: Sun, 06 Nov 1994 09:00:00 GMT", 200},
      {"If-Modified-Since: Sun, 06 Nov 1994 08:00:00 GMT", 304},
      {"If-Modified-Since: Sun, 06 Nov 1994 07:59:59 GMT", 200},
      {"If-Modified-Since: yesterday", 200},
      {"If-Match: \"a\"", 200},
      {"If-Match: W/\"a\"", 412},
      {"If-Match: \"x\"\nIf-None-Match: \"a\"", 412},
      {"If-Match: \"a\"\nIf-Unmodified-Since: Sun, 06 Nov 1994 07:00:00 GMT", 200},
      {"If-Unmodified-Since: Sun, 06 Nov 1994 07:00:00 GMT", 412},
      {"If-None-Match: \"a\"\nRange: bytes=99-", 304},
      {"If-Range: \"a\"\nRange: bytes=1-", 206},
      {"If-Range: W/\"a\"\nRange: bytes=1-", 200},
      {"If-Range: \"x\"\nRange: bytes=99-", 200},
      {"If-Range: Sun, 06 Nov 1994 08:00:00 GMT\nRange: bytes=1-", 206},
      {"If-Range: Sun, 06 Nov 1994 09:00:00 GMT\nRange: bytes=1-", 200},
      {"Range: bytes=10-", 416},
      {"Range: bytes=0-1\nRange: bytes=2-3", 200},
  };
  for (const auto& [request, status] : cases)
    EXPECT_EQ(StatusFor(kStored, request), status) << request;
}

TEST(ConditionsTest, S3DiffersInHeadAndInEmptyObjects) {
  EXPECT_EQ(StatusFor("", "Range: bytes=-5", 0, false), 200);
  EXPECT_EQ(StatusFor("", "Range: bytes=-5", 0, true), 416);
  EXPECT_EQ(StatusFor("", "Range: bytes=0-1", 10, false, "HEAD"), 200);
  EXPECT_EQ(StatusFor("", "Range: bytes=0-1", 10, true, "HEAD"), 206);
}

TEST(ConditionsTest, OnlySomeValidatorsAreStrong) {
  const std::string modified = "Last-Modified: Sun, 06 Nov 1994 08:00:00 GMT\n";
  EXPECT_TRUE(HasStrongValidator("ETag: \"a\""));
  EXPECT_TRUE(HasStrongValidator(modified + "Date: Sun, 06 Nov 1994 08:00:01 GMT"));
  EXPECT_FALSE(HasStrongValidator(modified + "Date: Sun, 06 Nov 1994 08:00:00 GMT"));
  EXPECT_FALSE(HasStrongValidator(modified + "Date: Sun, 06 Nov 1994 09:00:00 GMT\nETag: W/\"a\""));
  EXPECT_FALSE(HasStrongValidator("ETag: \"\""));
  EXPECT_FALSE(HasStrongValidator(""));
}

}  // namespace
}  // namespace varve::cache
