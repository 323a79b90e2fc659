#include "daemon/cache/rules/fetch_plan.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <string_view>

namespace varve::cache {
namespace {

// Chunks of 4 KiB, two to a run.
const Limits kPlanLimits({.chunk_bytes = 4 * kKiB, .read_ahead_bytes = 96 * kKiB}, kMiB, 4 * kMiB);

Range RangeOf(uint64_t begin, uint64_t end) { return {.span = {begin, end}}; }

class HeadOnlyResponse final : public origin::Response {
 public:
  HeadOnlyResponse(int code, std::string_view fields) {
    status = code;
    headers = http::Headers::FromBlock(fields);
  }
  io::Task<Result<std::string_view>> Read() override { co_return std::string_view(); }
  void Cancel() override {}
};

TEST(FetchPlanTest, TheFirstAttemptIsTheClientsOwnOrCoversIt) {
  const ObjectMeta streamed{.kind = ObjectMeta::Kind::kChunked, .body_bytes = 50000};
  const CacheRequest part{.range = RangeOf(5000, 5001)};
  EXPECT_EQ(FirstAttempt({}, nullptr, true, kPlanLimits), Attempt());
  CacheRequest rest{.range = RangeOf(5000, kUnknownLength)};
  EXPECT_EQ(FirstAttempt(rest, nullptr, true, kPlanLimits),
            Attempt{.range = RangeOf(4096, kUnknownLength)});
  EXPECT_EQ(FirstAttempt({.traits = {.s3 = true}}, nullptr, true, kPlanLimits),
            Attempt{.range = RangeOf(0, 8192)});
  EXPECT_EQ(
      FirstAttempt({.traits = {.s3 = true}, .wants_checksum = true}, nullptr, true, kPlanLimits),
      Attempt());
  rest.traits.s3 = true;
  EXPECT_EQ(FirstAttempt(rest, nullptr, true, kPlanLimits), Attempt{.range = RangeOf(4096, 12288)});
  EXPECT_EQ(FirstAttempt(part, nullptr, true, kPlanLimits), Attempt{.range = RangeOf(4096, 8192)});
  EXPECT_EQ(FirstAttempt(part, &streamed, true, kPlanLimits), Attempt());
  EXPECT_EQ(FirstAttempt({.head_only = true}, nullptr, true, kPlanLimits),
            Attempt{.head_only = true});
  EXPECT_EQ(FirstAttempt({.traits = {.selects_part = true}}, nullptr, true, kPlanLimits),
            Attempt());
}

TEST(FetchPlanTest, ASmallRangeIsWidenedToBlocks) {
  const Limits limits({}, kMiB, kGiB);
  const auto first = [&](Range range, std::optional<Range> wider = {}) {
    return FirstAttempt({.range = range}, nullptr, true, limits, wider);
  };
  const auto blocks = [](Range range) { return Attempt{.range = range, .in_blocks = true}; };
  EXPECT_EQ(first(RangeOf(40000, 40001)), blocks(RangeOf(32768, 65536)));
  EXPECT_EQ(first({.suffix_bytes = 8}), blocks({.suffix_bytes = 8 + 32767}));
  EXPECT_EQ(first(RangeOf(70000, 70008), RangeOf(40000, 70008)), blocks(RangeOf(32768, 98304)));
  EXPECT_EQ(first(RangeOf(1, kMiB)), Attempt{.range = RangeOf(0, kMiB)});

  const Attempt attempt = blocks(RangeOf(0, 32768));
  const auto block_bytes = [&](int status, const char* fields) {
    const HeadOnlyResponse response(status, fields);
    return BlockBytesOfAnswer(attempt, ReadAnswer(attempt, response, {}), limits);
  };
  EXPECT_EQ(block_bytes(206, "Content-Range: bytes 0-32767/32769"), 32768U);
  EXPECT_EQ(block_bytes(206, "Content-Range: bytes 0-99/100"), 0U);
  EXPECT_EQ(block_bytes(200, ""), 0U);
}

TEST(FetchPlanTest, FollowsTheAnswer) {
  using enum FetchPlan::Action;
  const Attempt run{.range = RangeOf(0, 8192)};
  const ObjectMeta stored{.strong = true, .body_bytes = 9000, .headers = "ETag: \"1\"\r\n"};
  const struct {
    Attempt attempt;
    int status;
    const char* fields;
    const ObjectMeta* validated;
    FetchPlan::Action action;
    Attempt next;
  } cases[] = {
      {run, 200, "", nullptr, kReplace},
      {run, 404, "", &stored, kReplace},
      {run, 304, "", &stored, kRefresh},
      {run, 304, "", nullptr, kPass},
      {run, 200, "ETag: \"1\"", &stored, kRefresh},
      {run, 200, "ETag: \"2\"", &stored, kReplace},
      {run, 206, "Content-Range: bytes 0-8191/9000\nETag: \"1\"", nullptr, kReplace},
      {run, 206, "Content-Range: bytes 0-99/100", nullptr, kReplace},
      {run, 206, "Content-Range: bytes 0-8191/9000", nullptr, kAskAgain, {.widened = true}},
      {run, 206, "Content-Range: bytes 10-8191/9000", nullptr, kAskAgain},
      {run, 206, "Content-Range: nonsense", nullptr, kAskAgain},
      {run, 206, "Content-Range: bytes 0-8191/9000\nContent-Encoding: gzip", nullptr, kPass},
      {run, 400, "", nullptr, kPass},
      {{}, 400, "", nullptr, kReplace},
      {{}, 400, "", &stored, kAskAgain, {.unconditional = true}},
      {{}, 304, "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT", &stored, kRefreshByHead},
      {run, 416, "", nullptr, kAskAgain},
      {run, 501, "", nullptr, kAskAgain},
      {{.range = RangeOf(4096, 8192)}, 416, "", nullptr, kPass},
      {{}, 206, "Content-Range: bytes 0-99/100", nullptr, kPass},
      {{.head_only = true}, 405, "", nullptr, kAskAgain, {.range = RangeOf(0, 1)}},
  };
  for (const auto& row : cases) {
    SCOPED_TRACE(&row - cases);
    const HeadOnlyResponse response(row.status, row.fields);
    const FetchPlan plan =
        PlanFetch({.head_only = row.attempt.head_only}, row.attempt,
                  ReadAnswer(row.attempt, response, {}), row.validated, kPlanLimits);
    EXPECT_EQ(plan.action, row.action);
    EXPECT_EQ(plan.next, row.next);
  }
}

TEST(FetchPlanTest, AnOddAnswerToTheClientsOwnRangeIsNotAskedForAgain) {
  using enum FetchPlan::Action;
  const Attempt run{.range = RangeOf(0, 4096), .has_client_conditions = true};
  const struct {
    Range client;
    int status;
    const char* fields;
    FetchPlan::Action action;
  } cases[] = {
      {RangeOf(0, 4096), 206, "Content-Range: bytes 0-99/100\nContent-Encoding: gzip", kRelay},
      {RangeOf(0, 4096), 206, "Content-Range: bytes 0-99/101", kRelay},
      {RangeOf(0, 10), 206, "Content-Range: bytes 0-99/101", kPass},
      {RangeOf(0, 4096), 416, "", kRelay},
      {RangeOf(5, 10), 416, "Content-Range: bytes */0", kRelay},
      {RangeOf(5, 10), 416, "Content-Range: bytes */100", kAskAgain},
      {RangeOf(0, 4096), 429, "", kReplace},
      {RangeOf(0, 10), 429, "", kPass},
  };
  for (const auto& row : cases) {
    const HeadOnlyResponse response(row.status, row.fields);
    const FetchPlan plan =
        PlanFetch({.range = row.client}, run, ReadAnswer(run, response, {}), nullptr, kPlanLimits);
    EXPECT_EQ(plan.action, row.action) << &row - cases;
  }
}

TEST(FetchPlanTest, ANewAnswerEndsTheRecordsThatItContradicts) {
  const ObjectMeta whole{.strong = true, .headers = "ETag: \"1\"\r\n"};
  ObjectMeta bodyless = whole;
  bodyless.kind = ObjectMeta::Kind::kBodyless;
  const http::Headers same = http::Headers::FromBlock(whole.headers);
  const auto obsolete = [&](const ObjectMeta* old, int status, bool vary_changed,
                            bool has_variant) {
    return FindObsolete(old, whole, {status, same}, vary_changed, has_variant);
  };
  EXPECT_EQ(obsolete(nullptr, 200, false, false), (Obsolete{true}));
  EXPECT_EQ(obsolete(nullptr, 200, true, false), (Obsolete{true, true}));
  EXPECT_EQ(obsolete(&whole, 200, false, false), (Obsolete{true, false, true}));
  EXPECT_EQ(obsolete(&whole, 200, false, true), (Obsolete{true}));
  EXPECT_EQ(obsolete(&whole, 404, false, true), (Obsolete{true, true, true, true}));
  EXPECT_EQ(obsolete(&bodyless, 200, false, false), Obsolete());
}

}  // namespace

}  // namespace varve::cache
