#include <gmock/gmock.h>

#include "daemon/http/ip_address.h"
#include "daemon/web/collections.h"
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
      {"http://o", "http", "https://o/a", "/a"},
      {"http://o", "http", "https://o/asked", "as it is"},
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
    EXPECT_EQ(
        LocationForClient(location, {"GET", "/asked", scheme, 301}, *origin::ParseEndpoint(url))
            .value_or("as it is"),
        edited)
        << url << " " << location;
  }
}

TEST(References, OnlyARedirectThatWouldLoopKeepsTheOriginsName) {
  const struct {
    const char *method, *client_scheme, *location;
    int status;
    bool is_kept;
  } cases[] = {
      {"GET", "https", "http://o/a", 302, true},   {"HEAD", "http", "https://o/a", 301, true},
      {"GET", "https", "http://o/a", 200, false},  {"GET", "http", "http://o/a", 302, false},
      {"POST", "https", "http://o/a", 303, false}, {"POST", "https", "http://o/a", 307, false},
      {"PUT", "https", "http://o/a", 201, false},  {"POST", "http", "https://o/a", 302, false},
      {"PUT", "http", "https://o/a", 303, false},  {"POST", "http", "https://o/a", 308, true},
  };
  for (const auto& [method, scheme, location, status, is_kept] : cases) {
    EXPECT_EQ(LocationForClient(location, {method, "/a", scheme, status},
                                *origin::ParseEndpoint("http://o"))
                  .value_or("kept"),
              is_kept ? "kept" : "/a")
        << method << " " << status << " " << location;
  }
}

TEST(References, APathHasItsUsualSpellings) {
  using ::testing::UnorderedElementsAre;
  EXPECT_THAT(SpellingsOf("/a/b.txt/"), UnorderedElementsAre("/a/b.txt/"));
  EXPECT_THAT(SpellingsOf("/%7Ea"), UnorderedElementsAre("/%7Ea", "/%7ea", "/~a"));
  EXPECT_THAT(SpellingsOf("/é"), UnorderedElementsAre("/%C3%A9", "/%c3%a9"));
  EXPECT_THAT(SpellingsOf("/%61%2fb"), UnorderedElementsAre("/%61%2fb", "/a%2Fb", "/a%2fb"));
}

TEST(Collections, AFolderHasMembersOnceOneHasBeenRead) {
  Collections collections;
  collections.NoteRead("/%7Eann/v1.2/a.txt");
  for (const char* path : {"/~ann", "/%7eann/v1.2"}) EXPECT_TRUE(collections.HasMembers(path));
  for (const char* path : {"/~an", "/~ann/v1.2/a.txt"}) EXPECT_FALSE(collections.HasMembers(path));
}

TEST(Collections, DeletesWithNoSignOfOneAreRationed) {
  Collections collections;
  const io::Instant now{};
  EXPECT_FALSE(collections.PurgesForDelete({.is_plain_object = true}, now));
  for (int i = 0; i < Collections::kGuessesPerHour; ++i) {
    EXPECT_TRUE(collections.PurgesForDelete({}, now));
  }
  EXPECT_FALSE(collections.PurgesForDelete({}, now));
  EXPECT_TRUE(collections.PurgesForDelete({.is_declared = true}, now));
  EXPECT_TRUE(collections.PurgesForDelete({.has_members = true, .is_plain_object = true}, now));
  EXPECT_TRUE(collections.PurgesForDelete({}, now + std::chrono::hours(1)));
  collections.NoteWebDav();
  for (int i = 0; i <= Collections::kGuessesPerHour; ++i) {
    EXPECT_TRUE(collections.PurgesForDelete({}, now + std::chrono::hours(1)));
  }
}

TEST(Forwarding, TextMayHoldLinks) {
  for (const char* type :
       {"Text/HTML; charset=utf-8", "text/css", "application/xml", "image/svg+xml",
        "application/ld+json", "application/javascript", "audio/x-mpegurl"}) {
    EXPECT_TRUE(MayHoldLinks(type, "/a")) << type;
  }
  EXPECT_TRUE(MayHoldLinks("application/octet-stream", "/a.m3u8?b"));
  for (const char* type : {"", "image/png", "video/mp4"}) EXPECT_FALSE(MayHoldLinks(type, "/a"));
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
