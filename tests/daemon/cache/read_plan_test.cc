#include "daemon/cache/rules/read_plan.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <utility>

#include "tests/daemon/cache/fake_exchange.h"

namespace varve::cache {
namespace {

TEST(ReadPlanTest, FollowsWhatIsStoredAndWhatIsAsked) {
  using enum ReadPlan::Action;
  using http::Outcome;
  using Kind = ObjectMeta::Kind;
  constexpr int64_t kNowMs = 100'000;
  const ObjectMeta fresh{.lifetime_s = 200, .body_bytes = 10};
  const ObjectMeta stale{.lifetime_s = 50};
  const ObjectMeta lenient{.lifetime_s = 50, .stale_while_revalidate_s = 100};
  const ObjectMeta bodyless{.kind = Kind::kBodyless, .lifetime_s = 200};
  const ObjectMeta ranged{.kind = Kind::kChunked,
                          .ranged = true,
                          .lifetime_s = 200,
                          .body_bytes = 20,
                          .chunk_bytes = 10};
  ObjectMeta in_blocks = ranged;
  in_blocks.body_bytes = 10;
  const ObjectMeta streamed{.kind = Kind::kChunked, .lifetime_s = 200};
  const ObjectMeta coded{.lifetime_s = 200, .headers = "Content-Encoding: gzip\r\n"};
  const ObjectMeta for_all{.for_authorized = true, .lifetime_s = 200};
  const struct {
    StoredState stored;
    const char* fields;
    ReadPlan::Action action;
    http::Outcome outcome;
    const char* header;
  } cases[] = {
      {{}, "", kFetch, Outcome::kMiss, "varve; fwd=uri-miss"},
      {{.varies = true}, "", kFetch, Outcome::kMiss, "varve; fwd=vary-miss"},
      {{.key_fits = false}, "", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{}, "Cache-Control: no-store", kPass, Outcome::kPass, "varve; fwd=request"},
      {{},
       "Cache-Control: only-if-cached",
       kNotCached,
       Outcome::kMiss,
       "varve; detail=only-if-cached"},
      {{&fresh}, "", kServe, Outcome::kHit, "varve; hit"},
      {{&fresh}, "Cache-Control: no-store", kServe, Outcome::kHit, "varve; hit"},
      {{&fresh},
       "Cache-Control: no-cache",
       kRevalidate,
       Outcome::kRevalidation,
       "varve; fwd=request"},
      {{&fresh}, "Authorization: a", kPass, Outcome::kPass, "varve; fwd=request"},
      {{&for_all}, "Authorization: a", kServe, Outcome::kHit, "varve; hit"},
      {{&stale}, "", kRevalidate, Outcome::kRevalidation, "varve; fwd=stale"},
      {{&stale}, "Cache-Control: max-stale", kServe, Outcome::kHit, "varve; hit; detail=stale"},
      {{&lenient}, "", kServeAndRevalidate, Outcome::kHit, "varve; hit; detail=stale"},
      {{.meta = &fresh, .doubted = true},
       "",
       kRevalidate,
       Outcome::kRevalidation,
       "varve; fwd=request"},
      {{.meta = &lenient, .doubted = true},
       "",
       kRevalidate,
       Outcome::kRevalidation,
       "varve; fwd=request"},
      {{&fresh}, "X-Api-Key: a", kPass, Outcome::kPass, "varve; fwd=request"},
      {{&fresh}, "x-ms-range: bytes=0-1", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{&fresh}, "Range: rows=0-1", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{&fresh}, "Range: bytes=0-1,5-6", kServe, Outcome::kHit, "varve; hit"},
      {{&ranged, true}, "Range: bytes=0-1,5-6", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{}, "Range: bytes=0-1,5-6", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{&coded}, "Range: bytes=0-1", kPass, Outcome::kPass, "varve; fwd=bypass"},
      {{&bodyless}, "", kFetch, Outcome::kMiss, "varve; fwd=uri-miss"},
      {{&ranged, true}, "", kServe, Outcome::kHit, "varve; hit"},
      {{&ranged, true},
       "Cache-Control: only-if-cached",
       kNotCached,
       Outcome::kMiss,
       "varve; detail=only-if-cached"},
      {{&in_blocks, true}, "Range: bytes=0-1", kServe, Outcome::kHit, "varve; hit"},
      {{&in_blocks, true}, "", kFetch, Outcome::kPartialHit, "varve; fwd=partial"},
      {{&streamed, true}, "", kFetch, Outcome::kPartialHit, "varve; fwd=partial"},
  };
  const FreshnessOptions options;
  for (const auto& row : cases) {
    SCOPED_TRACE(&row - cases);
    const FakeExchange exchange("GET", "/", row.fields);
    const ReadPlan plan = PlanRead(ReadCacheRequest(exchange.request(), {}), row.stored,
                                   Freshness(options, "/"), kNowMs);
    std::string header;
    AppendCacheStatus(plan.status, header);
    EXPECT_EQ(plan.action, row.action);
    EXPECT_EQ(plan.status.outcome, row.outcome);
    EXPECT_EQ(header, row.header);
  }
}

TEST(ReadPlanTest, OnlyARequestThatAStoredCopyCouldAnswerJoinsAFetch) {
  const std::pair<const char*, bool> cases[] = {{"", true},
                                                {"Cache-Control: max-age=1", true},
                                                {"Cache-Control: max-age=0", false},
                                                {"Pragma: no-cache", false},
                                                {"Authorization: a", false}};
  for (const auto& [fields, joins] : cases) {
    const FakeExchange exchange("GET", "/", fields);
    EXPECT_EQ(MayJoinFetch(ReadCacheRequest(exchange.request(), {})), joins) << fields;
  }
}

TEST(ReadPlanTest, CredentialsAreKnownByTheirNames) {
  for (const char* name :
       {"Authorization", "X-Api-Key", "DOLAPIKEY", "apikey", "PRIVATE-TOKEN", "X-Auth-Token",
        "X-JFrog-Art-Api", "X-Vault-Token", "Ocp-Apim-Subscription-Key", "Cf-Access-Jwt-Assertion",
        "X-Forwarded-User", "X-NuGet-ApiKey", "x-amz-security-token", "api_key", "X-Session-Id",
        "x-ms-encryption-key"}) {
    EXPECT_TRUE(IsCredentialHeader(name)) << name;
  }
  for (const char* name : {"User-Agent", "x-amz-user-agent", "Sec-Fetch-User", "Accept", "Referer",
                           "Keep-Alive", "X-Playback-Session-Id", "X-GitHub-Api-Version",
                           "x-goog-api-client", "authority", "X-Request-Id"}) {
    EXPECT_FALSE(IsCredentialHeader(name)) << name;
  }
}

}  // namespace

}  // namespace varve::cache
