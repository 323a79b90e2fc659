#include "daemon/origin/hedge/hedging_origin.h"

#include <gtest/gtest.h>

#include <deque>
#include <vector>

namespace varve::origin {
namespace {

using namespace std::chrono_literals;

class CannedResponse final : public Response {
 public:
  explicit CannedResponse(int code) {
    status = code;
    content_length = 4;
  }
  io::Task<Result<std::string_view>> Read() override { return body_.Read(); }
  void Cancel() override {}

 private:
  http::StringBody body_{"body"};
};

// Holds each request until the test answers it or it is cancelled.
class HoldingOrigin final : public Origin {
 public:
  struct Call {
    const Request* request = nullptr;  // Null once Send has returned.
    std::optional<int> status;
  };

  const Endpoint& endpoint() const override { return endpoint_; }

  io::Task<SendResult> Send(const Request& request) override {
    Call& call = calls.emplace_back();
    call.request = &request;
    if (request.chosen_address != nullptr) *request.chosen_address = address;
    const Cancellation::Watch watch(request.cancellation, [this] { changed_.NotifyAll(); });
    while (!call.status && !request.cancelled()) co_await changed_.Wait();
    call.request = nullptr;
    if (!call.status) co_return Cancellation::Failure();
    if (*call.status == kNoAnswer) co_return Status::Unavailable("reset");
    std::unique_ptr<Response> response = std::make_unique<CannedResponse>(*call.status);
    co_return response;
  }

  void Answer(size_t index, int status) {
    calls.at(index).status = status;
    changed_.NotifyAll();
  }

  const http::Address address = *http::Address::Parse("127.0.0.1:1");
  std::deque<Call> calls;

 private:
  Endpoint endpoint_;
  io::Condition changed_;
};

class HedgingOriginTest : public ::testing::Test {
 protected:
  HedgingOriginTest() {
    for (size_t i = 0; i < LatencyWindow::kSamples; ++i) policy_.AddLatency(0ms);
  }

  static io::Task<> PollUntil(const std::function<bool()>& holds) {
    while (!holds()) co_await io::Sleep(1ms);
  }
  void TurnUntil(const std::function<bool()>& holds) { loop_->RunUntilDone(PollUntil(holds)); }
  void AwaitCalls(size_t count) {
    TurnUntil([&] { return inner_.calls.size() == count; });
  }
  void Answer(size_t index, int status) {
    inner_.Answer(index, status);
    TurnUntil([&] { return inner_.calls[index].request == nullptr; });
  }

  io::Task<> SendAndKeep() { result_.emplace(co_await origin_.Send(request_)); }
  void Start() {
    result_.reset();
    io::Spawn(SendAndKeep());
  }
  void StartAndAwaitHedge() {
    const size_t before = inner_.calls.size();
    Start();
    AwaitCalls(before + 2);
  }
  // Timers fire in order, so the read's own has fired when this returns.
  void StartAndOutlastDelay() {
    Start();
    const Duration delay = policy_.Delay().value_or(0ms);
    loop_->RunUntilDone(SleepFor(2 * delay));
  }
  static io::Task<> SleepFor(Duration time) { co_await io::Sleep(time); }
  SendResult Finish() {
    TurnUntil([&] { return result_.has_value(); });
    return std::move(result_).value_or(Status::IoError("no result"));
  }
  bool IsPaused() { return !policy_.TryBeginHedge(loop_->now() + 5min); }

  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  HoldingOrigin inner_;
  HedgePolicy policy_{1};
  ConnectionPool pool_{4};
  Stats stats_;
  HedgingOrigin origin_{inner_, {.budget = 1}, policy_, pool_, stats_};
  Request request_{.target = "/a"};
  std::optional<SendResult> result_;
};

TEST_F(HedgingOriginTest, AHedgeGoesElsewhereAndWins) {
  StartAndAwaitHedge();
  const Request& hedge = *inner_.calls[1].request;
  EXPECT_EQ(hedge.connection_use, ConnectionUse::kFree);
  EXPECT_EQ(*hedge.slow_address, inner_.address);
  Answer(1, 200);
  const SendResult result = Finish();
  EXPECT_EQ(inner_.calls[0].request, nullptr);
  EXPECT_EQ(*loop_->RunUntilDone(http::ReadAll(**result, kKiB)), "body");
  EXPECT_EQ(stats_.hedges.value(), 1);
  EXPECT_EQ(stats_.hedge_wins.value(), 1);
  EXPECT_EQ(stats_.hedge_used_bytes.value(), 4);
  EXPECT_EQ(stats_.hedge_fetched_bytes.value(), 4);
}

TEST_F(HedgingOriginTest, TheOriginalCancelsTheHedge) {
  StartAndAwaitHedge();
  Answer(0, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
  EXPECT_EQ(inner_.calls[1].request, nullptr);
  EXPECT_EQ(stats_.hedge_wins.value(), 0);
}

TEST_F(HedgingOriginTest, ALosingBodyIsCountedAsWasted) {
  StartAndAwaitHedge();
  inner_.Answer(0, 200);
  Answer(1, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
  EXPECT_EQ(stats_.hedge_wasted_bytes.value(), 4);
  EXPECT_EQ(stats_.hedge_fetched_bytes.value(), 4);
}

// The copy that is refused, and its status.
class RefusedCopyTest : public HedgingOriginTest,
                        public ::testing::WithParamInterface<std::tuple<int, int>> {};

TEST_P(RefusedCopyTest, WaitsForTheOtherAndStopsHedging) {
  const auto [refused, status] = GetParam();
  policy_.BeginRead();  // Leaves credit for another hedge.
  StartAndAwaitHedge();
  Answer(refused, status);
  ASSERT_NE(inner_.calls[1 - refused].request, nullptr);
  Answer(1 - refused, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
  EXPECT_TRUE(IsPaused());
}

INSTANTIATE_TEST_SUITE_P(Hedging, RefusedCopyTest,
                         ::testing::Combine(::testing::Values(0, 1),
                                            ::testing::Values(kNoAnswer, 302, 403, 404, 429, 503)));

TEST_F(HedgingOriginTest, TheCallerCancelsBoth) {
  Cancellation cancellation;
  request_.cancellation = &cancellation;
  StartAndAwaitHedge();
  cancellation.Cancel();
  EXPECT_EQ(Finish().status().code(), Status::Code::kCancelled);
  for (const HoldingOrigin::Call& call : inner_.calls) EXPECT_EQ(call.request, nullptr);
}

TEST_F(HedgingOriginTest, RelaysTheInterimResponsesOfOneCopy) {
  std::vector<int> relayed;
  request_.on_interim = [&relayed](int status, http::HeaderView) { relayed.push_back(status); };
  StartAndAwaitHedge();
  for (const int status : {102, 103}) {
    for (const int copy : {1, 0}) inner_.calls[copy].request->on_interim(status, {});
  }
  Answer(0, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
  EXPECT_EQ(relayed, (std::vector{102, 103}));
}

TEST_F(HedgingOriginTest, LeavesTheLastConnectionsToOthers) {
  for (int i = 0; i < 3; ++i) ASSERT_TRUE(pool_.TryReserve());
  StartAndOutlastDelay();
  EXPECT_EQ(inner_.calls.size(), 1);
  pool_.Release();
  AwaitCalls(2);
  Answer(1, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
}

TEST_F(HedgingOriginTest, RepeatsARequestThatAHedgeMayHaveCrowdedOut) {
  ASSERT_FALSE(policy_.HasHedgedSince(loop_->now()));
  policy_.BeginRead();
  ASSERT_TRUE(policy_.TryBeginHedge(loop_->now()));
  request_.headers.Add("Cookie", "a=b");
  Start();
  Answer(0, 429);
  AwaitCalls(2);
  Answer(1, 200);
  EXPECT_EQ(StatusOf(Finish()), 200);
  EXPECT_EQ(stats_.retries.value(), 1);

  request_.method = "POST";
  Start();
  Answer(2, 429);
  EXPECT_EQ(StatusOf(Finish()), 429);
}

TEST_F(HedgingOriginTest, RelaysARefusalThatNoHedgeCanExplain) {
  request_.headers.Add("Cookie", "a=b");
  Start();
  Answer(0, 429);
  EXPECT_EQ(StatusOf(Finish()), 429);
}

}  // namespace
}  // namespace varve::origin
