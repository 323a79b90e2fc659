#include <gmock/gmock.h>

#include <random>

#include "daemon/http/http2/limits.h"
#include "daemon/http/http2/session.h"
#include "tests/daemon/http/http2_client.h"

namespace varve::http {
namespace {

std::string Noise(size_t size_bytes) {
  std::string bytes(size_bytes, '\0');
  for (size_t i = 0; i < size_bytes; ++i) bytes[i] = static_cast<char>((i + size_bytes) % 251);
  return bytes;
}

// Does what the path says. A number asks for so many bytes.
class StreamHandler final : public Handler {
 public:
  io::Task<> Handle(Exchange& exchange) override {
    ++calls;
    const std::string_view path = exchange.request().path();
    if (path == "/echo") return Echo(exchange);
    if (path == "/hold") return Hold();
    if (path == "/cancel") exchange.body().Cancel();
    if (path == "/short") return WriteFiveBytes(exchange, 6, true);
    if (path == "/long") return WriteFiveBytes(exchange, 4, true);
    if (path == "/unfinished") return WriteFiveBytes(exchange, std::nullopt, false);
    return Whole(exchange, ParseUnsigned(path.substr(1)).value_or(0));
  }

  int calls = 0;
  io::Condition released;

 private:
  static io::Task<> Echo(Exchange& exchange) {
    exchange.Start({}, std::nullopt);
    for (;;) {
      const Result<std::string_view> piece = co_await exchange.body().Read();
      if (!piece.ok()) co_return;
      if (piece->empty()) break;
      const bool sent = co_await exchange.Write(*piece);
      if (!sent) co_return;
    }
    co_await exchange.Finish();
  }

  io::Task<> Hold() { co_await released.Wait(); }

  static io::Task<> WriteFiveBytes(Exchange& exchange, std::optional<uint64_t> length,
                                   bool finish) {
    exchange.Start({}, length);
    co_await exchange.Write("abc");
    co_await exchange.Write("de");
    if (finish) co_await exchange.Finish();
  }

  static io::Task<> Whole(Exchange& exchange, size_t size_bytes) {
    const std::string body = Noise(size_bytes);
    const ResponseHead head;
    co_await exchange.Respond(head, body);
  }
};

// A loop on it never sleeps. Its time moves only when it is told to.
class StoppedClock final : public io::Driver {
 public:
  void Submit(io::Operation&) override { VARVE_CHECK(false); }
  void Cancel(io::Operation&) override {}
  void Wait(std::optional<Duration>) override {}
  void Dispatch() override {}
  void Wake() override {}
  io::Instant Now() const override { return now; }

  io::Instant now{std::chrono::hours(1)};
};

class Http2SessionTest : public ::testing::Test {
 protected:
  void Connect(uint32_t window_bytes = kMiB) {
    Disconnect();
    client_.emplace(window_bytes);
    session_.emplace(options_, stats_, -1).Begin(handler_, std::chrono::hours(1));
    Settle();
  }

  void Disconnect() {
    if (!session_) return;
    session_->Close();
    handler_.released.NotifyAll();
    loop_->RunUntilDone(session_->Join());
    session_.reset();
    EXPECT_EQ(stats_.wide_windows, 0);
  }

  void TearDown() override { Disconnect(); }

  static io::Task<> Yield() { co_await io::Sleep(Duration::zero()); }

  // Returns its size.
  size_t DeliverBatch() {
    size_t size_bytes = 0;
    for (const std::string_view piece : session_->NextBatch()) {
      client_->Receive(piece);
      size_bytes += piece.size();
    }
    session_->OnBatchSent(true);
    return size_bytes;
  }

  // Moves bytes both ways, and runs the handlers. False if there was nothing to move.
  bool Step() {
    const std::string input = client_->TakeOutput();
    session_->Receive(input);
    loop_->RunUntilDone(Yield());
    return DeliverBatch() + input.size() > 0;
  }

  void Settle() {
    while (Step()) continue;
  }

  void Elapse(Duration time) {
    clock_->now += time;
    loop_->RunUntilDone(Yield());
    Settle();
  }

  // Starts an upload that is answered at once, and whose body stays open.
  int32_t StartAnsweredUpload(const std::vector<Header>& fields = {}) {
    const int32_t id = client_->Start("/5", "x", fields);
    stream(id).ends = false;
    Settle();
    EXPECT_EQ(stream(id).body, Noise(5));
    EXPECT_EQ(stream(id).close_code, std::nullopt);
    return id;
  }

  testing::Http2Client::Stream& stream(int32_t id) { return client_->streams.at(id); }

  StoppedClock* const clock_ = new StoppedClock;  // The loop owns it.
  const std::unique_ptr<io::Loop> loop_ =
      std::make_unique<io::Loop>(std::unique_ptr<io::Driver>(clock_));
  ServerOptions options_;
  ServerStats stats_;
  StreamHandler handler_;
  std::optional<testing::Http2Client> client_;
  std::optional<Http2Session> session_;
};

TEST_F(Http2SessionTest, SendsTheResponsesOfManyStreamsInOneBatch) {
  Connect();
  for (int i = 0; i < 32; ++i) client_->Start("/4096");
  session_->Receive(client_->TakeOutput());
  DeliverBatch();
  for (const auto& [id, one] : client_->streams) EXPECT_EQ(one.body, Noise(4096)) << id;
}

TEST_F(Http2SessionTest, LongResponsesTakeTurnsInBoundedBatches) {
  Connect();
  const int32_t first = client_->Start("/1000000");
  const int32_t second = client_->Start("/1000000");
  session_->Receive(client_->TakeOutput());
  EXPECT_LT(DeliverBatch(), kFrameBatchBytes + 17 * kKiB);
  EXPECT_GT(stream(first).body.size(), kFrameBatchBytes / 3);
  EXPECT_GT(stream(second).body.size(), kFrameBatchBytes / 3);
}

TEST_F(Http2SessionTest, ResetsAResponseOfTheWrongLengthOrWithoutAnEnd) {
  Connect();
  for (const std::string_view path : {"/short", "/long", "/unfinished"}) {
    const int32_t id = client_->Start(path);
    Settle();
    EXPECT_EQ(stream(id).close_code, NGHTTP2_INTERNAL_ERROR) << path;
  }
  EXPECT_EQ(stats_.aborted_responses.value(), 3);
}

TEST_F(Http2SessionTest, UploadsThatNobodyReadsGetOneWindowAndHoldUpNoOther) {
  Connect();
  const std::string body = Noise(100 * kKiB);
  for (uint32_t i = 1; i < options_.max_streams; ++i) client_->Start("/hold", body);
  const int32_t echo = client_->Start("/echo", Noise(2 * kMiB));
  Settle();
  EXPECT_TRUE(stream(echo).body == Noise(2 * kMiB));
  EXPECT_EQ(stream(1).unsent.size(), body.size() - 65535);

  handler_.released.NotifyAll();
  Settle();
  EXPECT_EQ(stream(1).status, "500");
  EXPECT_EQ(stream(1).close_code, NGHTTP2_NO_ERROR);
}

TEST_F(Http2SessionTest, TakesTheRestOfABodyAfterAnEarlyResponse) {
  Connect();
  for (const std::string_view path : {"/5", "/cancel"}) {
    const int32_t id = client_->Start(path, Noise(kMiB));
    Settle();
    EXPECT_EQ(stream(id).status, "200") << path;
    EXPECT_EQ(stream(id).unsent.size(), 0) << path;
    EXPECT_EQ(stream(id).close_code, NGHTTP2_NO_ERROR) << path;
  }
}

TEST_F(Http2SessionTest, DiscardsABoundedNumberOfBytes) {
  Connect();
  const int32_t id = StartAnsweredUpload();
  const std::string piece(64 * kKiB, 'x');
  int64_t sent_bytes = 0;
  for (; !stream(id).close_code && sent_bytes <= kMaxDiscardedBodyBytes;
       sent_bytes += piece.size()) {
    client_->Send(id, piece);
    Settle();
  }
  EXPECT_EQ(sent_bytes, kMaxDiscardedBodyBytes);
  EXPECT_EQ(stream(id).close_code, NGHTTP2_NO_ERROR);
}

TEST_F(Http2SessionTest, DiscardsForABoundedTime) {
  Connect();
  const int32_t silent = StartAnsweredUpload();
  const int32_t slow = StartAnsweredUpload();
  constexpr Duration kStep = kMaxDiscardSilence / 2;
  for (Duration passed{}; passed < kMaxDiscardTime; passed += kStep) {
    EXPECT_EQ(stream(silent).close_code.has_value(), passed >= kMaxDiscardSilence);
    EXPECT_EQ(stream(slow).close_code, std::nullopt);
    client_->Send(slow, "x");
    Settle();
    Elapse(kStep);
  }
  EXPECT_EQ(stream(silent).close_code, NGHTTP2_NO_ERROR);
  EXPECT_EQ(stream(slow).close_code, NGHTTP2_NO_ERROR);
  EXPECT_EQ(stats_.timeouts.value(), 0);
}

TEST_F(Http2SessionTest, ABodyMayEndShortAfterAnEarlyResponse) {
  Connect();
  const int32_t id = StartAnsweredUpload({{"content-length", "1000"}});
  stream(id).ends = true;
  client_->Send(id, "");
  Settle();
  EXPECT_EQ(stream(id).close_code, NGHTTP2_NO_ERROR);
  EXPECT_EQ(stats_.bad_requests.value(), 0);
}

TEST_F(Http2SessionTest, AStreamThatIsBeingDiscardedKeepsItsPlaceUntilTheClientResetsIt) {
  options_.max_streams = 1;
  Connect();
  for (size_t i = 0; i < 2 * kHandlersPerStream; ++i) client_->Reset(StartAnsweredUpload());
  const int32_t upload = StartAnsweredUpload();
  const int32_t next = client_->Start("/5");
  Settle();
  EXPECT_EQ(stream(next).status, "");
  client_->Reset(upload);
  Settle();
  EXPECT_EQ(stream(next).status, "200");
}

TEST_F(Http2SessionTest, AGracefulCloseWaitsForADiscardOnlyWithinItsBounds) {
  Connect();
  StartAnsweredUpload();
  session_->GoAway();
  Settle();
  EXPECT_FALSE(session_->IsOver());
  Elapse(kMaxDiscardSilence);
  EXPECT_TRUE(session_->IsOver());
}

TEST_F(Http2SessionTest, ADiscardEndsWithTheInput) {
  Connect();
  StartAnsweredUpload();
  session_->OnInputEnded();
  loop_->RunUntilDone(Yield());
  EXPECT_TRUE(session_->IsOver());
}

TEST_F(Http2SessionTest, RapidResetsStartNoHandlerAndEndTheConnection) {
  Connect();
  std::string input;
  for (uint64_t i = 0; i < 2 * kResetBurst; ++i) {
    const int32_t id = client_->Start("/hold");
    input += client_->TakeOutput();
    client_->Reset(id);
    input += client_->TakeOutput();
  }
  session_->Receive(input);
  Settle();
  EXPECT_EQ(handler_.calls, 0);
  EXPECT_TRUE(client_->goaway_code.has_value());
  EXPECT_TRUE(session_->IsOver());
}

TEST_F(Http2SessionTest, TooManyMalformedRequestsEndTheConnection) {
  Connect();
  for (int i = 0; i < kMaxProvokedResets; ++i) {
    ASSERT_FALSE(client_->goaway_code.has_value());
    client_->Start("/1", {}, {{"upgrade", "x"}});
    Settle();
  }
  EXPECT_EQ(client_->goaway_code, NGHTTP2_ENHANCE_YOUR_CALM);
  EXPECT_EQ(stats_.bad_requests.value(), kMaxProvokedResets);
}

TEST_F(Http2SessionTest, MalformedRequestsAmongGoodOnesDoNotAddUp) {
  Connect();
  for (int i = 0; i <= kMaxProvokedResets; ++i) {
    client_->Start("/1", {}, {{"upgrade", "x"}});
    client_->Start("/1");
    Settle();
  }
  EXPECT_FALSE(client_->goaway_code.has_value());
}

TEST_F(Http2SessionTest, AHeadThatDecodesToFarTooMuchEndsTheConnection) {
  Connect();
  const std::string value(2000, 'x');
  client_->Start("/1", {}, std::vector<Header>(200, {"a", value}));
  Settle();
  EXPECT_EQ(client_->goaway_code, NGHTTP2_ENHANCE_YOUR_CALM);
  EXPECT_EQ(handler_.calls, 0);
}

TEST_F(Http2SessionTest, RefusesStreamsWhileTheirHeadsWouldTakeTooMuchMemory) {
  Connect();
  const std::string value(2000, 'x');
  const std::vector<Header> fields(25, {"a", value});
  int32_t last = 0;
  for (int i = 0; i < 60; ++i) last = client_->Start("/hold", {}, fields);
  Settle();
  EXPECT_EQ(handler_.calls, 40);
  EXPECT_EQ(stream(last).close_code, NGHTTP2_REFUSED_STREAM);

  handler_.released.NotifyAll();
  Settle();
  last = client_->Start("/1", {}, fields);
  Settle();
  EXPECT_EQ(stream(last).status, "200");
}

TEST_F(Http2SessionTest, AHeadThatStaysUnfinishedEndsTheConnection) {
  Connect();
  options_.head_timeout = Duration::zero();
  // An empty HEADERS frame for stream 1, without END_HEADERS.
  session_->Receive({"\0\0\0\1\0\0\0\0\1", 9});
  while (!session_->IsOver()) Step();
  EXPECT_EQ(client_->goaway_code, NGHTTP2_ENHANCE_YOUR_CALM);
  EXPECT_EQ(stats_.timeouts.value(), 1);
}

TEST_F(Http2SessionTest, ARequestThatCrossesTheFirstGoAwayIsAnswered) {
  Connect();
  const int32_t id = client_->Start("/5");
  const std::string on_its_way = client_->TakeOutput();
  session_->GoAway();
  DeliverBatch();
  ASSERT_EQ(client_->goaway_code, NGHTTP2_NO_ERROR);
  session_->Receive(on_its_way);
  Settle();
  EXPECT_EQ(stream(id).body, Noise(5));
  EXPECT_TRUE(session_->IsOver());
}

TEST_F(Http2SessionTest, AStreamThatWaitsForWindowEndsWithTheInput) {
  Connect(100);
  const int32_t id = client_->Start("/1000");
  session_->Receive(client_->TakeOutput());
  session_->OnInputEnded();
  while (DeliverBatch() > 0) loop_->RunUntilDone(Yield());
  EXPECT_EQ(stream(id).close_code, NGHTTP2_CANCEL);
  EXPECT_TRUE(session_->IsOver());
}

TEST_F(Http2SessionTest, EveryStreamThatIsNotResetGetsItsOwnBytes) {
  for (uint32_t seed = 0; seed < 10; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    options_.max_streams = 1 + random() % 20;
    Connect(500 + random() % 100'000);
    std::map<int32_t, size_t> sizes;
    for (int i = 0; i < 40; ++i) {
      const size_t size = random() % (size_t{1} << (random() % 19));
      const int32_t id = random() % 2 == 0 ? client_->Start("/echo", Noise(size))
                                           : client_->Start("/" + std::to_string(size));
      sizes[id] = size;
      for (uint32_t steps = random() % 3; steps > 0; --steps) Step();
      if (random() % 4 != 0) continue;
      const auto victim = std::next(sizes.begin(), random() % sizes.size());
      client_->Reset(victim->first);
      sizes.erase(victim);
    }
    Settle();
    for (const auto& [id, size] : sizes) {
      EXPECT_EQ(stream(id).close_code, NGHTTP2_NO_ERROR) << id;
      EXPECT_TRUE(stream(id).body == Noise(size)) << id;
    }
  }
}

}  // namespace
}  // namespace varve::http
