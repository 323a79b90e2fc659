#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/objects/object_writer.h"
#include "tests/daemon/cache/handler_fixture.h"

namespace varve::cache {
namespace {

class FetchTest : public HandlerTest {
 protected:
  ~FetchTest() override { loop_->RunUntilDone(fetcher_.Drain()); }

  LookupResult Lookup(std::string_view target) {
    LookupResult stored{KeyOf(target)};
    loop_->RunUntilDone(cache_.store().Lookup("", {}, {}, stored));
    return stored;
  }

  void FetchInBackground(std::string_view target, origin::Cancellation* cancellation = nullptr) {
    const LookupResult stored = Lookup(target);
    fetcher_.RunInBackground(stored, [&] {
      return FetchJob{
          origin_, {.target = std::string(target), .cancellation = cancellation}, stored};
    });
  }

  FetchTable table_;
  Counters counters_;
  EchoGuard echoes_;
  const Observer observer_{cache_.store(), counters_, echoes_, nullptr};
  Fetcher fetcher_{cache_.store(), table_, observer_, counters_};
};

TEST_F(FetchTest, RunsWithNoClient) {
  FetchInBackground("/8000");
  FetchInBackground("/8000");
  loop_->RunUntilDone(fetcher_.Drain());
  EXPECT_EQ(StatusOfGet("/8000"), "varve; hit");
  EXPECT_EQ(site_.requests, 1);
}

TEST_F(FetchTest, CanBeCancelledBeforeItsHead) {
  origin::Cancellation cancellation;
  FetchInBackground("/8000", &cancellation);
  EXPECT_EQ(site_.requests, 1);
  cancellation.Cancel();
  loop_->RunUntilDone(fetcher_.Drain());
  EXPECT_EQ(site_.bytes_sent, 0U);
  EXPECT_EQ(cache_.active_keys(), 0U);
  EXPECT_EQ(StatusOfGet("/8000"), "varve; fwd=uri-miss");
}

TEST_F(FetchTest, AWriteEndsTheSharingOfAFetch) {
  const LookupResult stored = Lookup("/10");
  const auto offer = [&] {
    return std::make_shared<SharedFetch>(cache_.store().NewPermit(stored.key));
  };
  const auto first = fetcher_.JoinOrLead(stored, offer());
  EXPECT_EQ(fetcher_.JoinOrLead(stored, offer()), first);
  Invalidation(cache_.store(), upstream_.id).Add("/10");
  EXPECT_NE(fetcher_.JoinOrLead(stored, offer()), first);
}

TEST_F(HandlerTest, EachRequestChoosesItsOrigin) {
  FakeSite other_site;
  other_site.Change("/100");
  FakeOrigin other_origin(other_site, 1);
  const Upstream other{other_origin, OriginId("other")};
  for (const char* expected : {"varve; fwd=uri-miss", "varve; hit"}) {
    EXPECT_EQ(StatusOfGet("/100"), expected);
    FakeExchange exchange("GET", "/100");
    Serve(RequestContext(exchange, other));
    EXPECT_EQ(exchange.cache_status, expected);
    EXPECT_EQ(exchange.received, FakeSite::Body("/100", 1));
  }
}

TEST_F(HandlerTest, AnUploadCanStoreItsBodyThroughTheWriterOfAFill) {
  ObjectStore& store = cache_.store();
  for (const std::string target : {"/100", "/6000"}) {
    const ObjectKey key = KeyOf(target);
    const std::string body = FakeSite::Body(target, 0);
    const Object object{key.record(),
                        {.kind = ObjectMeta::Kind::kChunked,
                         .version = NewVersion(),
                         .born_ms = store.NowMs(),
                         .body_bytes = kUnknownLength,
                         .chunk_bytes = 4096}};
    const uint64_t last = body.size() / 4096;

    WritePermit write{store.AcquireFence(key)};
    write.token = write.fence->BeginWrite();
    ObjectWriter writer(store, write, object);
    if (last > 0)
      loop_->RunUntilDone(writer.Write(0, std::string_view{body}.substr(0, 4096), false));
    EXPECT_FALSE(loop_->RunUntilDone(store.Inspect(key, {})).stored);

    const WritePermit after{write.fence, write.fence->EndWrite().value()};
    loop_->RunUntilDone(writer.Commit(after, last, std::string_view{body}.substr(last * 4096)));
    EXPECT_EQ(StatusOfGet(target), "varve; hit");
  }
}

}  // namespace

}  // namespace varve::cache
