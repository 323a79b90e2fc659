#include "daemon/admin/admin.h"

#include <gtest/gtest.h>

#include <thread>

#include "daemon/admin/access_line.h"
#include "daemon/admin/formats.h"
#include "daemon/http/server.h"
#include "daemon/http/transport/listener.h"
#include "tests/support/peer.h"

namespace varve::admin {
namespace {

class BrokenDisk final : public Backend {
 public:
  Status Readiness() const override { return Status::Unavailable("loading the index"); }
  std::vector<StatGroup> Stats() const override { return {}; }
  std::vector<Distribution> Latencies() const override { return {}; }
  io::Task<Status> Purge(Scope, std::string) override {
    co_return Status::IoError("the disk is full");
  }
  io::Task<Result<cache::Inspection>> Inspect(std::string, http::HeaderView) override {
    co_return cache::Inspection{};
  }
};

std::string AnswerTo(const std::string& request) {
  const std::unique_ptr<io::Loop> loop = std::move(*io::Loop::Create());
  BrokenDisk backend;
  Handler handler(backend, "");
  http::ServerStats stats;
  http::Server server({}, stats, handler);
  Result<http::Listeners> listeners = http::Listen(*http::Address::Parse("127.0.0.1:0"), 1);
  server.AddListener(std::move(listeners->sockets[0]), nullptr);
  std::string answer;
  std::thread client([&] {
    testing::Peer peer = testing::Peer::ConnectTo(listeners->address.port());
    peer.Send(request + " HTTP/1.0\r\n\r\n");
    answer = peer.ReadHead().substr(9, 4);
    answer += peer.ReadToEnd();
    loop->Post([&server] { server.Stop(); });
  });
  loop->RunUntilDone(server.Join());
  client.join();
  return answer;
}

TEST(Admin, NeverAcknowledgesAPurgeThatFailed) {
  EXPECT_EQ(AnswerTo("POST /purge?path=/a"), "503 the disk is full\n");
  EXPECT_EQ(AnswerTo("POST /purge?prefix=/a"), "503 the disk is full\n");
}

TEST(Admin, SaysWhyItIsNotReady) { EXPECT_EQ(AnswerTo("GET /readyz"), "503 loading the index\n"); }

TEST(Admin, DecidesWhoMayAsk) {
  const std::string token = "0123456789abcdef";
  const struct {
    Access access;
    std::string token, headers;
    int denied_with;
  } cases[] = {
      {Access::kChange, "", "", 0},
      {Access::kChange, "", "Host: LocalHost:8081", 0},
      {Access::kChange, "", "Host: [::1]:8081", 0},
      {Access::kChange, "", "Host: [::1]", 0},
      {Access::kRead, "", "Host: 127.0.0.2", 0},
      {Access::kRead, "", "Host: 127.0.0.1\r\nSec-Fetch-Site: same-origin", 0},
      {Access::kRead, "", "Host: rebound.test:8081", 403},
      {Access::kRead, "", "Host: 127.0.0.1.rebound.test", 403},
      {Access::kRead, "", "Host: localhost.rebound.test:8081", 403},
      {Access::kChange, "", "Host: 0.0.0.0:8081", 403},
      {Access::kChange, "", "Origin: null", 403},
      {Access::kChange, "", "Referer: http://page.test/", 403},
      {Access::kPublic, token, "Host: cache.test", 0},
      {Access::kRead, token, "Host: localhost", 401},
      {Access::kChange, token, "Host: cache.test\r\nAuthorization: bearer  " + token, 0},
      {Access::kChange, token, "Origin: null\r\nAuthorization: Bearer " + token, 403},
      {Access::kChange, token, "Authorization: Bearer " + token + "0", 401},
      {Access::kChange, token, "Authorization: Bearer " + token.substr(0, 15), 401},
      {Access::kChange, token, "Authorization: Basic " + token, 401},
      {Access::kChange, token, "Authorization: Bearer", 401},
  };
  for (const auto& row : cases) {
    const auto headers = http::Headers::FromBlock(row.headers.empty() ? "" : row.headers + "\r\n");
    const std::optional<Denial> denial = CheckAccess(row.access, headers, row.token);
    EXPECT_EQ(denial ? denial->status : 0, row.denied_with) << row.headers;
  }
}

TEST(Admin, ReadsATokenAsItIsSaved) {
  const std::string token = "0123456789abcdef";
  for (const std::string& text :
       {token, "\n " + token + "\t\n\n", "# For varvectl\n" + token, '"' + token + "\"\n"}) {
    EXPECT_EQ(*ParseToken(text), token);
  }
  for (const std::string& text : {std::string(), token.substr(1), token + "\n0123456789abcdef",
                                  token + " x", token + "\xC3\xA9", std::string(1025, 'x')}) {
    EXPECT_FALSE(ParseToken(text).ok()) << text;
  }
}

TEST(Admin, PutsATimeInTheFirstBucketThatHoldsIt) {
  Histogram histogram;
  for (const int64_t ns : {0L, 10'000L, 10'001L, 61'000'000'000L}) histogram.Record(Duration(ns));
  Distribution total{"wait_seconds", "Waits.", "hit"};
  histogram.AddTo(total);
  const std::string text = FormatMetrics({}, {&total, 1});
  for (const char* sample :
       {R"(bucket{outcome="hit",le="1e-05"} 2)", R"(bucket{outcome="hit",le="2.5e-05"} 3)",
        R"(bucket{outcome="hit",le="60"} 3)", R"(bucket{outcome="hit",le="+Inf"} 4)",
        R"(sum{outcome="hit"} 61.000020001)", R"(count{outcome="hit"} 4)"}) {
    EXPECT_TRUE(text.find("\nvarve_wait_seconds_" + std::string(sample) + "\n") != text.npos)
        << text;
  }
}

TEST(Admin, KeepsAnHourOfHistory) {
  History history;
  const StatGroup group{"cache", {Count("hits", 7)}};
  for (uint64_t second = 0; second < 4000; ++second) history.Add(second * 1000, {&group, 1});
  EXPECT_TRUE(history.FormatJson(0).find("\"rows\":[\n[399000,7,0,") != std::string::npos);
  EXPECT_TRUE(history.FormatJson(3'999'001).ends_with("\"rows\":[]}\n"));
}

TEST(AccessLine, HasItsFieldsInOrderAndKeepsTextText) {
  std::string out;
  AppendAccessLine(out, {.ended = WallTime(std::chrono::microseconds(86'400'000'007)),
                         .first_byte = Duration(2500),
                         .duration = Duration(9000),
                         .status = 206,
                         .outcome = http::Outcome::kPartialHit,
                         .sent_bytes = 3,
                         .client = "[::1]:9",
                         .method = "GET",
                         .object = "/a\"\\",
                         .content_range = "bytes 10-19/100",
                         .user_agent = "\t\x1b\xe9"});
  EXPECT_EQ(out, R"({"time":"1970-01-02T00:00:00.000007Z","client":"[::1]:9","method":"GET",)"
                 R"("object":"/a\"\\","status":206,"outcome":"partial_hit","object_bytes":100,)"
                 R"("range_offset":10,"range_length":10,"sent_bytes":3,"first_byte_us":2,)"
                 R"("duration_us":9,"finished":false,"user_agent":"\u0009\u001b\u00e9"})"
                 "\n");
}

}  // namespace
}  // namespace varve::admin
