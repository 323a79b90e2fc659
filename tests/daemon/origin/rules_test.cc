#include <gtest/gtest.h>

#include "daemon/origin/endpoint.h"
#include "daemon/origin/retry.h"

namespace varve::origin {
namespace {

TEST(Endpoint, SplitsIntoNameAndPort) {
  EXPECT_EQ(SplitHost("a", true), (HostAndPort{"a", 443}));
  EXPECT_EQ(SplitHost("a:81", false), (HostAndPort{"a", 81}));
  EXPECT_EQ(SplitHost("[::1]", false), (HostAndPort{"::1", 80}));
  EXPECT_EQ(SplitHost("[::1]:9000", true), (HostAndPort{"::1", 9000}));
}

TEST(Endpoint, HasOneSpelling) {
  EXPECT_EQ(ParseEndpoint("HTTP://Example.COM:80/")->Url(), "http://example.com");
  EXPECT_EQ(ParseEndpoint("https://a:443/B%20c/d//")->Url(), "https://a/B%20c/d");
  EXPECT_EQ(ParseEndpoint("https://a:80")->host, "a:80");
  EXPECT_EQ(ParseEndpoint("http://[::1]:9000/p")->host, "[::1]:9000");
  EXPECT_EQ(ParseEndpoint("http://[::1]")->host, "[::1]");
}

TEST(Endpoint, RefusesWithoutRepeatingTheUrl) {
  for (const char* url :
       {"", "secret", "s3://secret", "http://", "http://u:secret@h", "http://h:0", "http://h:65536",
        "http://h:secret", "http://h/?secret", "http://h/a b", "http://::1", "http://h\\secret"}) {
    const Result<Endpoint> endpoint = ParseEndpoint(url);
    EXPECT_FALSE(endpoint.ok()) << url;
    EXPECT_EQ(endpoint.status().message().find("secret"), std::string_view::npos) << url;
  }
}

TEST(Retry, RepeatsOnlyWhatIsSafe) {
  http::StringBody body("x");
  for (const char* method : {"GET", "HEAD", "OPTIONS", "PUT", "DELETE"}) {
    EXPECT_TRUE(IsRepeatable({.method = method})) << method;
    EXPECT_FALSE(IsRepeatable({.method = method, .body = &body})) << method;
  }
  EXPECT_FALSE(IsRepeatable({.method = "POST"}));
  EXPECT_TRUE(IsRepeatable({.method = "GET", .headers = {{"If-Match", "*"}}}));
  EXPECT_FALSE(IsRepeatable({.method = "PUT", .headers = {{"If-None-Match", "*"}}}));
}

TEST(Retry, WaitsAsTheOriginAsks) {
  const auto delay = [](int status, std::string_view block) {
    const http::Headers headers = http::Headers::FromBlock(block);
    return RetryDelay(status, headers);
  };
  for (const int status : {500, 502, 503, 504}) EXPECT_EQ(delay(status, ""), Duration::zero());
  for (const int status : {200, 404, 429, 501}) EXPECT_EQ(delay(status, ""), std::nullopt);
  EXPECT_EQ(delay(503, "Retry-After: 2\r\n"), std::chrono::seconds(2));
  EXPECT_EQ(delay(503, "Retry-After: 3\r\n"), std::nullopt);
  EXPECT_EQ(delay(503, "Cache-Control: no-store\r\n"), Duration::zero());
  EXPECT_EQ(delay(503, "Cache-Control: max-age=5\r\n"), std::nullopt);
}

}  // namespace
}  // namespace varve::origin
