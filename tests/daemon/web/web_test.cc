#include <gmock/gmock.h>

#include "daemon/http/ip_address.h"
#include "daemon/web/forwarding.h"
#include "daemon/web/references.h"

namespace varve::web {
namespace {

using ::testing::HasSubstr;

// The fields that the origin is to see and, after "|", what becomes part of the key.
std::string Forwarded(const http::Headers& headers, bool is_trusted_proxy) {
  ForwardedRequest forwarded;
  forwarded.Assign({.headers = headers}, {"10.0.0.1", false, is_trusted_proxy});
  std::string text;
  for (const http::Header& field : forwarded.request().headers) {
    text.append(field.name).append("=").append(field.value).append(" ");
  }
  return text.append("|").append(forwarded.claimed_names());
}

const std::string kOwnFields = "X-Forwarded-For=10.0.0.1 X-Forwarded-Proto=http |";

TEST(Forwarding, DropsEveryClaimOfAnOrdinaryClient) {
  for (const char* name : {"X-Forwarded-For", "x-forwarded-proto", "X_Forwarded_Host", "Forwarded",
                           "X-Forwarded-Anything", "X-REAL-IP", "X.Real.IP", "X-Rewrite-URL"}) {
    EXPECT_EQ(Forwarded({{name, "https"}, {"X-Other", "a"}}, false), "X-Other=a " + kOwnFields);
  }
  EXPECT_EQ(Forwarded({{"Connection", "x-forwarded-for, a"}, {"A", "b"}}, false), kOwnFields);
}

TEST(Forwarding, BelievesATrustedProxyAndKeysByTheNamesItClaims) {
  EXPECT_EQ(Forwarded({{"X-Forwarded-For", "a, b"},
                       {"X-Forwarded-For", "c"},
                       {"X-Forwarded-Proto", "HTTPS"},
                       {"X-Real-IP", "a"}},
                      true),
            "X-Real-IP=a X-Forwarded-For=a, b, c, 10.0.0.1 X-Forwarded-Proto=https |");
  EXPECT_EQ(Forwarded({{"X-Forwarded-Host", "h"}}, true),
            "X-Forwarded-Host=h " + kOwnFields + "x-forwarded-host: h\n");
  EXPECT_EQ(Forwarded({{"Forwarded", "for=a;by=b"}}, true), "Forwarded=for=a;by=b " + kOwnFields);
  EXPECT_THAT(Forwarded({{"Forwarded", "for=a;proto=https, for=\"b host=h\""}}, true),
              HasSubstr("Proto=https |forwarded: proto=https\nforwarded: for=\"b host=h\"\n"));
  EXPECT_EQ(Forwarded({{"X-Forwarded-Proto", "gopher"}, {"X_Real_IP", "a"}}, true), kOwnFields);
}

TEST(TrustedProxies, MatchByPrefixAndFamily) {
  const struct {
    const char *networks, *address;
    bool contained;
  } cases[] = {{"", "127.0.0.1", false},
               {"192.0.2.1", "192.0.2.1", true},
               {"192.0.2.1", "192.0.2.2", false},
               {"::1, 172.16.0.0/12,", "172.31.255.255", true},
               {"::1 172.16.0.0/12", "172.32.0.0", false},
               {"10.0.0.0/8", "::ffff:10.1.2.3", true},
               {"::ffff:10.0.0.0/104", "10.1.2.3", true},
               {"[FC00::]/7", "fd12::1", true},
               {"0.0.0.0/0", "::1", false},
               {"::/0", "10.0.0.1", false}};
  for (const auto& [networks, address, contained] : cases) {
    const Result<http::IpNetworks> parsed = http::IpNetworks::Parse(networks);
    EXPECT_EQ(parsed.ok() && parsed->Contains(*http::IpAddress::Parse(address)), contained)
        << networks << " " << address;
  }
  for (const char* bad : {"localhost", "10.0.0.0/33", "::/129", "10.0.0.0/", "10/8", "10.0.0.1/8",
                          "10.0.0.1:80", "*"}) {
    EXPECT_THAT(std::string(http::IpNetworks::Parse(bad).status().message()), HasSubstr(bad));
  }
}

TEST(References, ALocationWithinTheOriginBecomesAPath) {
  const struct {
    const char *origin, *client_scheme, *location, *edited;
  } cases[] = {
      {"http://o", "http", "http://o/a?b#c", "/a?b#c"},
      {"http://o", "http", "HTTP://O:80", "/"},
      {"http://o", "http", "//o?a", "/?a"},
      {"http://o", "http", "http://o//elsewhere/", "/.//elsewhere/"},
      {"http://o", "http", "http://o/\\elsewhere/", "/./\\elsewhere/"},
      {"http://o", "http", "http://o:81/a", "as it is"},
      {"http://o", "http", "http://o.example/a", "as it is"},
      {"http://o", "http", "http://o@other/a", "as it is"},
      {"http://o", "http", "/a", "as it is"},
      {"http://o", "http", "https://o/a", "as it is"},
      {"http://o:81", "https", "https://o:81/a", "/a"},
      {"http://o:81", "https", "http://o:81/a", "/a"},
      {"https://o", "http", "http://o/a", "/a"},
      {"https://o", "http", "https://o/a", "/a"},
      {"https://o", "http", "https://o/asked", "as it is"},
      {"http://o/p", "http", "http://o/p/a", "/a"},
      {"http://o/p", "http", "/p/", "/"},
      {"http://o/p", "http", "a/b", "as it is"},
      {"http://o/p", "http", "http://o/pa", "as it is"},
      {"http://o/p", "http", "/login", "http://o/login"},
      {"http://o/p", "http", "/p/../login", "http://o/p/../login"},
  };
  for (const auto& [url, scheme, location, edited] : cases) {
    EXPECT_EQ(LocationForClient(location, "/asked", scheme, *origin::ParseEndpoint(url))
                  .value_or("as it is"),
              edited)
        << url << " " << location;
  }
}

TEST(References, ADestinationOnTheCacheGetsTheOriginsName) {
  const struct {
    const char *sent, *for_origin, *target;
    bool is_within_origin;
  } cases[] = {
      {"https://Cache:443/a", "http://o:81/p/a", "/a", true},
      {"/a", "/p/a", "/a", true},
      {"/%2e%2e/a", "/p/%2e%2e/a", "/%2e%2e/a", false},
      {"http://o:81/p/a", "http://o:81/p/a", "/a", true},
      {"http://o:81/a", "http://o:81/a", "", false},
      {"http://other/p/a", "http://other/p/a", "/a", false},
      {"a", "a", "", false},
  };
  for (const auto& [sent, for_origin, target, is_within_origin] : cases) {
    const Destination got =
        TranslateDestination(sent, "cache", *origin::ParseEndpoint("http://o:81/p"));
    EXPECT_EQ(got.for_origin, for_origin);
    EXPECT_EQ(got.target, target) << sent;
    EXPECT_EQ(got.is_within_origin, is_within_origin) << sent;
  }
}

}  // namespace
}  // namespace varve::web
