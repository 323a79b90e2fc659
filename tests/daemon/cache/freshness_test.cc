#include "daemon/cache/rules/freshness.h"

#include <gtest/gtest.h>

#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

using std::chrono::seconds;
using Verdict = Freshness::Verdict;

constexpr int64_t kArrivalMs = 784111777000;  // Sun, 06 Nov 1994 08:49:37 GMT
constexpr int kNotStored = -1;

class FreshnessTest : public ::testing::Test {
 protected:
  bool Receive(std::string_view fields, int status = 200) {
    const http::Headers response = http::Headers::FromBlock(fields);
    block_ = FieldsToStore(response, Extent::kUnranged, kArrivalMs);
    head_ = {.status = static_cast<uint16_t>(status), .headers = block_};
    return freshness().Assess(head_, response, request_, {kArrivalMs, kArrivalMs});
  }

  // For how many seconds a response is fresh.
  int64_t Life(std::string_view fields, int status = 200) {
    if (!Receive(fields, status)) return kNotStored;
    return std::max<int64_t>((head_.born_ms + freshness().LifetimeMs(head_) - kArrivalMs) / 1000,
                             0);
  }

  static CacheControl Asking(std::string_view directives) {
    CacheControl control;
    control.Parse(directives);
    return control;
  }

  Freshness freshness() const { return {options_, key_}; }

  FreshnessOptions options_{.default_ttl = seconds(300)};
  std::string_view key_ = "/a";
  CacheRequest request_;
  std::string block_;
  ObjectMeta head_;
};

TEST_F(FreshnessTest, LifetimeComesFromTheResponse) {
  const std::pair<std::string_view, int64_t> cases[] = {
      {"", 300},
      {"Cache-Control: MAX-AGE=60", 60},
      {"Cache-Control: max-age=\"60\"", 60},
      {"Cache-Control: max-age=60, max-age=90", 60},
      {"Cache-Control: x=\"max-age=90, no-store\", max-age=60", 60},
      {"Cache-Control: max-age=60\nCache-Control: s-maxage=10", 10},
      {"Cache-Control: max-age=99999999999999999999999", kMaxSeconds},
      {"Cache-Control: max-age=-1\nETag: \"a\"", 0},
      {"Cache-Control: max-age=60\nAge: 50", 10},
      {"Cache-Control: max-age=60\nAge: 10, 50", 50},
      {"Cache-Control: max-age=60\nAge: 10\nAge: 50", 50},
      {"Cache-Control: max-age=60\nAge: -5", 60},
      {"Cache-Control: max-age=60\nAge: old", 60},
      {"Cache-Control: no-store\nCDN-Cache-Control: max-age=70", 70},
      {"Cache-Control: max-age=60\nCDN-Cache-Control: max-age=5, other=(1 2);x, max-age=70", 70},
      {"Cache-Control: max-age=60\nCDN-Cache-Control: max-age = 70", 60},
      {"Cache-Control: max-age=60\nCDN-Cache-Control: max-age=70, &&", 60},
      {"Cache-Control: max-age=60\nCDN-Cache-Control:", 60},
      {"Cache-Control: max-age=60\nDate: Sun, 06 Nov 1994 08:49:06 GMT", 30},
      {"Date: Sun, 06 Nov 1994 01:00:00 GMT", 300},
      {"Expires: Sun, 06 Nov 1994 08:50:37 GMT", 60},
      {"Expires: Sun, 06 Nov 1994 10:01:00 GMT\nDate: Sun, 06 Nov 1994 10:00:00 GMT", 60},
      {"Expires: 0\nETag: \"a\"", 0},
      {"Expires: 0", kNotStored},
      {"Expires: 0\nCache-Control: max-age=60", 60},
      {"Cache-Control: no-cache, max-age=60\nETag: \"a\"", 0},
      {"Cache-Control: no-store, max-age=60", kNotStored},
      {"Cache-Control: no-store, must-understand, max-age=60", 60},
      {"Cache-Control: private=\"X\", max-age=60", kNotStored},
      {"Vary: Accept, *", kNotStored},
      {"Set-Cookie: a=b", kNotStored},
      {"Set-Cookie: a=b\nCache-Control: no-cache\nETag: \"a\"", kNotStored},
      {"Set-Cookie: a=b\nCache-Control: max-age=60", 60},
      {"Surrogate-Control: max-age=5+9;varve\nCache-Control: no-store", 5},
      {"Surrogate-Control: max-age=5;other\nCache-Control: max-age=60", 60},
      {"Surrogate-Control: no-store\nCache-Control: max-age=60", kNotStored},
  };
  for (const auto& [fields, expected] : cases) EXPECT_EQ(Life(fields), expected) << fields;
}

TEST_F(FreshnessTest, ErrorsAreStoredOnlyOnRequest) {
  for (const int status : {302, 403, 404, 410, 500, 503}) {
    EXPECT_EQ(Life("ETag: \"a\"", status), kNotStored) << status;
    EXPECT_EQ(Life("Cache-Control: max-age=9", status), 9) << status;
  }
  EXPECT_EQ(Life("Cache-Control: max-age=9", 412), kNotStored);
  EXPECT_EQ(Life("Cache-Control: max-age=9, must-understand", 599), kNotStored);
  options_.not_found_ttl = seconds(7);
  EXPECT_EQ(Life("", 404), 7);
  EXPECT_EQ(Life("", 403), kNotStored);
}

TEST_F(FreshnessTest, CredentialsNeedTheOriginsLeave) {
  request_ = {.has_authorization = true};
  EXPECT_EQ(Life("Cache-Control: max-age=60"), kNotStored);
  EXPECT_EQ(Life("Cache-Control: max-age=60, public"), 60);
  EXPECT_EQ(Life("Cache-Control: s-maxage=60"), 60);
  request_ = {.has_cookie = true};
  EXPECT_EQ(Life("ETag: \"a\""), kNotStored);
  EXPECT_EQ(Life("Cache-Control: max-age=60"), 60);
}

TEST_F(FreshnessTest, TheLongestPrefixReplacesTheDefault) {
  options_.prefix_ttls = *ParsePrefixTtls("/a/b=2s, /=1m,/a/bc/year=2026/=3");
  const std::pair<std::string_view, int> cases[] = {
      {"/x", 60}, {"/a/bc", 2}, {"/a/bc/year=2026/x", 3}};
  for (const auto& [key, expected] : cases) {
    key_ = key;
    EXPECT_EQ(Life(""), expected) << key;
    EXPECT_EQ(Life("Cache-Control: max-age=9"), 9) << key;
  }
  for (const char* bad : {"/a", "a=1s", "/a=soon", "/a=1s,/a=2s"}) {
    EXPECT_FALSE(ParsePrefixTtls(bad).ok()) << bad;
  }
}

TEST_F(FreshnessTest, RequestAndResponseDecideTogether) {
  const std::tuple<std::string_view, std::string_view, int, Verdict> cases[] = {
      {"max-age=60", "", 59, Verdict::kFresh},
      {"max-age=60", "", 60, Verdict::kStale},
      {"max-age=60", "", -3600, Verdict::kStale},
      {"max-age=60", "no-cache", 0, Verdict::kRefused},
      {"max-age=60", "max-age=0", 0, Verdict::kRefused},
      {"max-age=60", "max-age=20", 10, Verdict::kFresh},
      {"max-age=60", "min-fresh=20", 50, Verdict::kRefused},
      {"max-age=60", "max-stale=10", 70, Verdict::kStaleAllowed},
      {"max-age=60", "max-stale=10", 71, Verdict::kStale},
      {"max-age=60", "max-stale", 9999, Verdict::kStaleAllowed},
      {"max-age=60, must-revalidate", "max-stale", 61, Verdict::kStale},
      {"max-age=60, stale-while-revalidate=10", "", 69, Verdict::kStaleWhileRefresh},
      {"max-age=60, stale-while-revalidate=10", "", 70, Verdict::kStale},
      {"max-age=60, stale-while-revalidate=10", "no-cache", 61, Verdict::kStale},
      {"max-age=60, stale-while-revalidate=10, must-revalidate", "", 61, Verdict::kStale},
  };
  for (const auto& [response, request, age_s, expected] : cases) {
    ASSERT_TRUE(Receive("Cache-Control: " + std::string(response)));
    EXPECT_EQ(freshness().Judge(head_, Asking(request), kArrivalMs + age_s * 1000), expected)
        << response << " / " << request << " at " << age_s;
  }
}

TEST_F(FreshnessTest, AnOutageIsHiddenOnlyWithinAWindow) {
  const std::tuple<std::string_view, std::string_view, int, int, bool> cases[] = {
      {"max-age=60", "", 0, 61, false},
      {"max-age=60", "", 30, 89, true},
      {"max-age=60", "", 30, 90, false},
      {"max-age=60", "stale-if-error=30", 0, 89, true},
      {"max-age=60", "no-cache", 30, 61, false},
      {"max-age=60, stale-if-error=30", "", 0, 89, true},
      {"max-age=60, stale-if-error=30, proxy-revalidate", "", 30, 61, false},
      {"s-maxage=60", "", 30, 61, false},
  };
  for (const auto& [response, request, option_s, age_s, expected] : cases) {
    options_.stale_if_error = seconds(option_s);
    ASSERT_TRUE(Receive("Cache-Control: " + std::string(response)));
    EXPECT_EQ(freshness().MayHideError(head_, Asking(request), kArrivalMs + age_s * 1000), expected)
        << response << " / " << request << " at " << age_s;
  }
}

}  // namespace
}  // namespace varve::cache
