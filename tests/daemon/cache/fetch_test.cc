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

  FetchJob JobFor(std::string_view target) {
    FetchJob job{
        .origin = origin_, .request = {.target = std::string(target)}, .stored = {KeyOf(target)}};
    loop_->RunUntilDone(cache_.store().Lookup("", {}, {}, job.stored));
    return job;
  }

  FetchTable table_;
  Counters counters_;
  Fetcher fetcher_{cache_.store(), table_, counters_};
};

TEST_F(FetchTest, RunsWithNoClient) {
  fetcher_.RunInBackground(JobFor("/8000"));
  fetcher_.RunInBackground(JobFor("/8000"));
  loop_->RunUntilDone(fetcher_.Drain());
  EXPECT_EQ(StatusOfGet("/8000"), "varve; hit");
  EXPECT_EQ(site_.requests, 1);
}

TEST_F(FetchTest, CanBeCancelledBeforeItsHead) {
  origin::Cancellation cancellation;
  FetchJob job = JobFor("/8000");
  job.request.cancellation = &cancellation;
  fetcher_.RunInBackground(std::move(job));
  EXPECT_EQ(site_.requests, 1);
  cancellation.Cancel();
  loop_->RunUntilDone(fetcher_.Drain());
  EXPECT_EQ(site_.bytes_sent, 0U);
  EXPECT_EQ(cache_.active_keys(), 0U);
  EXPECT_EQ(StatusOfGet("/8000"), "varve; fwd=uri-miss");
}

TEST_F(FetchTest, AWriteEndsTheSharingOfAFetch) {
  const LookupResult stored = JobFor("/10").stored;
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
  const ObjectKey key = KeyOf("/6000");
  const std::string body = FakeSite::Body("/6000", 0);
  const Object object{key.record(),
                      {.kind = ObjectMeta::Kind::kChunked,
                       .version = NewVersion(),
                       .born_ms = store.NowMs(),
                       .body_bytes = body.size(),
                       .chunk_bytes = 4096}};

  WritePermit write{store.AcquireFence(key)};
  write.token = write.fence->BeginWrite();
  ObjectWriter writer(store, write, object);
  loop_->RunUntilDone(writer.Write(0, std::string_view(body).substr(0, 4096), false));
  loop_->RunUntilDone(writer.Write(1, std::string_view(body).substr(4096), true));
  EXPECT_EQ(StatusOfGet("/6000"), "varve; fwd=bypass");
  write.fence->EndWrite();

  store.PutMeta(store.NewPermit(key), object.record_key, object.meta);
  EXPECT_EQ(StatusOfGet("/6000"), "varve; hit");
}

}  // namespace

}  // namespace varve::cache
