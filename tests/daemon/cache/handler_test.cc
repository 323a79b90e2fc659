#include <gtest/gtest.h>

#include <cstdlib>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/fields.h"
#include "tests/daemon/cache/handler_fixture.h"

#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define VARVE_COUNT_ALLOCATIONS
thread_local size_t allocations = 0;

void* operator new(size_t size_bytes) {
  ++allocations;
  return std::malloc(size_bytes);
}
void operator delete(void* bytes) noexcept { std::free(bytes); }
void operator delete(void* bytes, size_t /*size_bytes*/) noexcept { std::free(bytes); }
#endif

namespace varve::cache {
namespace {

TEST_F(HandlerTest, RevalidationRenewsAnObjectWithoutItsBody) {
  for (const char* target : {"/3000", "/30000"}) {
    EXPECT_EQ(StatusOfGet(target), "varve; fwd=uri-miss");
    const uint64_t sent = site_.bytes_sent;
    for (int round = 0; round < 2; ++round) {
      rig_.clock.offset_s += 299;
      EXPECT_EQ(StatusOfGet(target), "varve; hit");
      rig_.clock.offset_s += 1;
      EXPECT_EQ(StatusOfGet(target), "varve; fwd=stale; fwd-status=304");
    }
    EXPECT_EQ(site_.bytes_sent, sent);
  }
}

TEST_F(HandlerTest, AnEvictedChunkIsFetchedAlone) {
  StatusOfGet("/30000");
  const std::string chunk = ChunkKey(KeyOf("/30000").record(), 3);
  ASSERT_TRUE(loop_->RunUntilDone(rig_.engine->Erase(chunk)).ok());
  EXPECT_EQ(StatusOfGet("/30000"), "varve; fwd=partial");
  EXPECT_EQ(site_.bytes_sent, 30000U + 4096);
  EXPECT_EQ(StatusOfGet("/30000"), "varve; hit");
}

TEST_F(HandlerTest, AChunkEvictedUnderAReaderIsReplacedOnlyByTheSameBytes) {
  site_.features = {.ranges = false, .etag = false};
  for (const bool changes : {false, true}) {
    StatusOfGet("/30000");
    const std::string chunk = ChunkKey(KeyOf("/30000").record(), 5);
    FakeExchange exchange("GET", "/30000");
    exchange.before_write = [&]() -> io::Task<bool> {
      if (exchange.received.empty() && changes) site_.Change("/30000");
      const Status erased = co_await rig_.engine->Erase(chunk);
      co_return erased.ok();
    };
    Serve(RequestContext(exchange, upstream_));
    EXPECT_EQ(exchange.aborted, changes);
    EXPECT_TRUE(exchange.received ==
                FakeSite::Body("/30000", 0).substr(0, changes ? 20480 : 30000));
  }
}

TEST_F(HandlerTest, AWriteCoversOtherKeysAndTheirVariants) {
  for (const char* expected : {"varve; fwd=uri-miss", "varve; hit"}) {
    for (const char* variant : {"", "a", "b"}) EXPECT_EQ(StatusOfGet("/10", variant), expected);
  }
  FakeExchange exchange("PUT", "/0");
  RequestContext write(exchange, upstream_);
  const std::string others[] = {"/10"};
  write.other_keys = others;
  Serve(write);
  for (const char* variant : {"", "a", "b"}) {
    EXPECT_EQ(StatusOfGet("/10", variant), "varve; fwd=uri-miss");
  }
}

TEST_F(HandlerTest, AnEditIsForOneResponse) {
  struct Editing : RequestContext {
    using RequestContext::RequestContext;
    void EditResponse(int /*status*/, http::Headers& headers) const override {
      headers.Set("X-Edit", "a\r\nX-Injected: b");
    }
  };
  for (const bool edits : {true, false, true}) {
    FakeExchange exchange("GET", "/10", "Authorization: checked");
    Editing context(exchange, upstream_);
    context.traits.authorized = true;
    context.edits_response = edits;
    Serve(context);
    EXPECT_EQ(FindField(exchange.headers, "X-Edit").has_value(), edits);
    EXPECT_FALSE(FindField(exchange.headers, "X-Injected"));
  }
  EXPECT_EQ(site_.requests, 1);
}

TEST_F(HandlerTest, AnEarlierReleasesVariantIsServedWithoutItsCookie) {
  const std::string primary = KeyOf("/4").record();
  const http::Headers request = {{"Accept-Encoding", "gzip, deflate"}};
  const ObjectMeta marker{.kind = ObjectMeta::Kind::kMarker,
                          .legacy = true,
                          .version = 1,
                          .headers = "accept-encoding"};
  const ObjectMeta meta{.legacy = true,
                        .born_ms = cache_.store().NowMs(),
                        .body_bytes = 4,
                        .headers = "Set-Cookie: id=1\r\nX-Kept: 1\r\n"};
  using std::string_view_literals::operator""sv;
  rig_.engine->Put(primary, EncodeMeta(marker), "");
  rig_.engine->Put(VariantKey(primary, 1,
                              "\x0f"
                              "accept-encoding=\x0c"
                              "deflate,gzip"sv),
                   EncodeMeta(meta), "body");

  FakeExchange exchange("GET", "/4", request.ToBlock());
  Serve(RequestContext(exchange, upstream_));
  EXPECT_EQ(exchange.received, "body");
  EXPECT_TRUE(FindField(exchange.headers, "X-Kept"));
  EXPECT_FALSE(FindField(exchange.headers, "Set-Cookie"));
}

TEST_F(HandlerTest, ALivePlaylistLastsASecond) {
  site_.features.fields = "Content-Type: application/vnd.apple.mpegURL";
  StatusOfGet("/100");
  EXPECT_EQ(StatusOfGet("/100"), "varve; hit");
  rig_.clock.offset_s += 1;
  EXPECT_EQ(StatusOfGet("/100"), "varve; fwd=stale; fwd-status=304");
}

TEST_F(HandlerTest, AListingEndsAnObjectThatItLacksOrShowsChanged) {
  for (const char* target : {"/d/1", "/d/2", "/d/3"}) StatusOfGet(target);
  site_.Change("/d/2");
  rig_.clock.offset_s += 1;
  const Observation listing{{{"/d/1", false, "\"0\""}, {"/d/2", false, "\"1\""}}, KeySpan{"/d/"}};
  loop_->RunUntilDone(cache_.Observe(upstream_.id, listing));
  rig_.clock.offset_s += 1;
  EXPECT_EQ(StatusOfGet("/d/1"), "varve; hit");
  EXPECT_EQ(StatusOfGet("/d/2"), "varve; fwd=uri-miss");
  EXPECT_EQ(StatusOfGet("/d/3"), "varve; fwd=request; fwd-status=304");
  EXPECT_EQ(StatusOfGet("/d/3"), "varve; hit");
}

#ifdef VARVE_COUNT_ALLOCATIONS
TEST_F(HandlerTest, ARamHitAllocatesNothingEvenAfterRevalidation) {
  const std::string target = "/a/path/too/long/for/a/small/string/4000";
  StatusOfGet(target);
  for (int round = 0; round < 2; ++round) {
    for (int warm = 0; warm < 4; ++warm) ASSERT_EQ(StatusOfGet(target), "varve; hit");
    FakeExchange exchange("GET", target, "Host: a\nAccept: */*");
    exchange.headers.reserve(1000);
    exchange.received.reserve(4000);
    exchange.cache_status.reserve(100);
    const RequestContext context(exchange, upstream_);
    io::Spawn(handler_.Serve(context));  // Leaves its frames in the pool.
    exchange.status = 0;
    exchange.received.clear();

    const size_t before = allocations;
    io::Spawn(handler_.Serve(context));
    EXPECT_EQ(allocations, before);
    EXPECT_EQ(exchange.received.size(), 4000U);
    rig_.clock.offset_s += 300;
    StatusOfGet(target);
  }
}
#endif

}  // namespace
}  // namespace varve::cache
