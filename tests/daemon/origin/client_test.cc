#include "daemon/origin/client.h"

#include <gmock/gmock.h>

#include <csignal>
#include <thread>

#include "daemon/http/transport/listener.h"
#include "daemon/origin/retry.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"
#include "tests/support/peer.h"

namespace varve::origin {
namespace {

using namespace std::chrono_literals;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using testing::Peer;

constexpr std::string_view kOkResponse = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";

// Gives its pieces, and then ends, fails, or waits to be cancelled.
class ScriptedBody final : public http::BodySource {
 public:
  enum class Then { kEnd, kFail, kWait };

  ScriptedBody(std::string piece, size_t count, Then then)
      : piece_(std::move(piece)), left_(count), then_(then) {}

  io::Task<Result<std::string_view>> Read() override {
    if (left_ > 0) {
      --left_;
      co_return std::string_view{piece_};
    }
    while (then_ == Then::kWait) co_await cancelled_.Wait();
    if (then_ == Then::kFail) co_return Status::Denied("bad hash");
    co_return std::string_view();
  }

  void Cancel() override {
    then_ = Then::kFail;
    cancelled_.NotifyAll();
  }

 private:
  std::string piece_;
  size_t left_;
  Then then_;
  io::Condition cancelled_;
};

io::Task<> Idle(Duration time) { co_await io::Sleep(time); }

class ClientTest : public ::testing::Test {
 protected:
  ClientTest() {
    signal(SIGPIPE, SIG_IGN);
    options_.endpoint = *ParseEndpoint("http://" + listeners_.address.ToString() + "/p");
  }

  void TearDown() override {
    loop_->RunUntilDone(client().Close());
    EXPECT_EQ(stats_.open_requests, 0);
  }

  Client& client() {
    if (!client_) client_ = std::make_unique<Client>(options_, stats_);
    return *client_;
  }

  Peer Accept() { return Peer::AcceptFrom(listeners_.sockets[0].get()); }

  // Runs the origin's side of the next connection, on another thread.
  void Serve(const std::function<void(Peer&)>& script) {
    origin_ = std::jthread([this, script] {
      Peer peer = Accept();
      script(peer);
      loop_->Stop();
    });
  }

  // The loop must turn meanwhile, since a socket stays open until the ring has let go of it.
  void AwaitOrigin() {
    loop_->Run();
    origin_.join();
  }

  // "STATUS BODY", or "[502] MESSAGE" for a failure, after the status if the head came.
  std::string Fetch(const Request& request) { return Fetch(client(), request); }
  std::string Fetch(Origin& origin, const Request& request) {
    const auto describe = [](const Status& failure) {
      return "[" + std::to_string(GatewayStatus(failure)) + "] " + std::string(failure.message());
    };
    SendResult response = loop_->RunUntilDone(origin.Send(request));
    last_code_ = response.status().code();
    answer_lost_ = response.answer_lost;
    if (!response.ok()) return describe(response.status());
    last_headers_ = (*response)->headers.ToBlock();
    const Result<std::string> body = loop_->RunUntilDone(http::ReadAll(**response, kGiB));
    return std::to_string((*response)->status) + " " +
           (body.ok() ? *body : describe(body.status()));
  }

  std::string FetchAnsweredWith(const std::string& bytes) {
    Serve([bytes](Peer& peer) {
      peer.ReadHead();
      peer.Send(bytes);
    });
    std::string outcome = Fetch({.target = "/"});
    AwaitOrigin();
    return outcome;
  }

  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  http::Listeners listeners_ = std::move(*http::Listen(*http::Address::Parse("127.0.0.1:0"), 1));
  ClientOptions options_;
  Stats stats_;
  std::unique_ptr<Client> client_;
  std::string last_headers_;
  Status::Code last_code_ = Status::Code::kOk;
  bool answer_lost_ = false;
  std::jthread origin_;
};

TEST_F(ClientTest, SendsExactlyWhatItIsGivenOnOneConnection) {
  const std::string host = " HTTP/1.1\r\nHost: " + options_.endpoint.host + "\r\n";
  Serve([&host](Peer& peer) {
    for (const std::string& expected :
         {"GET /p//a/../%2f%?b=[c]" + host + "Empty: \r\nA: 1\r\nA: 2\r\n\r\n",
          "POST /p/" + host + "Content-Length: 0\r\n\r\n", "DELETE /p/" + host + "\r\n",
          "PUT /p/" + host + "Content-Length: 4\r\n\r\nabab",
          "PUT /p/" + host + "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n"}) {
      EXPECT_EQ(peer.Read(expected.size()), expected);
      peer.Send(kOkResponse);
    }
    EXPECT_EQ(peer.ReadHead(), "HEAD /p/" + host + "\r\n");
    peer.Send("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n");
  });
  const http::Headers headers = {
      {"Empty", ""},          {"A", "1"}, {"A", "2"}, {"Host", "other"}, {"Expect", "100-continue"},
      {"Content-Length", "7"}};
  ScriptedBody sized("ab", 2, ScriptedBody::Then::kEnd);
  ScriptedBody unsized("ab", 1, ScriptedBody::Then::kEnd);
  EXPECT_EQ(Fetch({.target = "//a/../%2f%?b=[c]", .headers = headers}), "200 ok");
  EXPECT_EQ(Fetch({.method = "POST", .target = "/"}), "200 ok");
  EXPECT_EQ(Fetch({.method = "DELETE", .target = "/"}), "200 ok");
  EXPECT_EQ(Fetch({.method = "PUT", .target = "/", .body = &sized, .body_bytes = 4}), "200 ok");
  EXPECT_EQ(Fetch({.method = "PUT", .target = "/", .body = &unsized}), "200 ok");
  EXPECT_EQ(Fetch({.method = "HEAD", .target = "/"}), "200 ");
  AwaitOrigin();
  EXPECT_EQ(stats_.connections.value(), 1);
}

TEST_F(ClientTest, ReplacesADeadIdleConnectionOnlyWhereThatIsSafe) {
  Serve([this](Peer& first) {
    const auto answer_only_once = [](Peer peer) {
      peer.ReadHead();
      peer.Send(kOkResponse);
      peer.ReadHead();
    };
    answer_only_once(std::move(first));
    answer_only_once(Accept());
  });
  EXPECT_EQ(Fetch({.target = "/"}), "200 ok");
  EXPECT_EQ(Fetch({.target = "/"}), "200 ok");
  EXPECT_EQ(stats_.errors.value(), 0);
  EXPECT_THAT(Fetch({.method = "DELETE", .target = "/"}), HasSubstr("may still take effect"));
  EXPECT_TRUE(answer_lost_);
  AwaitOrigin();
  EXPECT_EQ(stats_.connections.value(), 2);
}

TEST_F(ClientTest, RefusesTextThatWouldChangeTheRequest) {
  EXPECT_THAT(Fetch({.target = "/a HTTP/1.1\r\nB: c"}), HasSubstr("cannot be sent"));
  EXPECT_THAT(Fetch({.target = "/", .host = "a@" + options_.endpoint.host}),
              HasSubstr("not valid"));
  EXPECT_EQ(stats_.requests.value(), 0);
}

TEST_F(ClientTest, ReadsEveryFraming) {
  EXPECT_EQ(FetchAnsweredWith("HTTP/1.0 200 OK\n\nuntil the close"), "200 until the close");
  for (const std::string_view rest :
       {"odd\r\n\r\nab", "odd\r\nContent-Length: 1\r\n\r\nab",
        "identity\r\nContent-Length: 2\r\n\r\nabc", "chunked\n\n1  \r\na\r\n1\nb\n0\n\n"}) {
    EXPECT_EQ(FetchAnsweredWith(std::string("HTTP/1.1 200 OK\r\nTransfer-Encoding: ").append(rest)),
              "200 ab");
  }
  EXPECT_EQ(FetchAnsweredWith("HTTP/1.1 200 OK\r\nContent-Length : 1\r\n\r\nab"), "200 a");
  EXPECT_EQ(FetchAnsweredWith("HTTP/1.1 200\r\nA: " + std::string(100 * kKiB, 'a') + "\n\nab"),
            "200 ab");
  EXPECT_EQ(FetchAnsweredWith("HTTP/1.1 302\r\nLocation: /b\r\nContent-Length: 0\r\n\r\n"), "302 ");
  EXPECT_EQ(FetchAnsweredWith("HTTP/1.1 304 No\r\nContent-Length: 5\r\n\r\n"), "304 ");
  EXPECT_EQ(
      FetchAnsweredWith("HTTP/1.1 103 Hints\r\nLink: x\r\n\r\nHTTP/1.1 200 OK\r\nA: b\r\n c\r\n"
                        "Content-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n"
                        "2\r\nab\r\n0\r\nTrailer: t\r\n\r\n"),
      "200 ab");
  EXPECT_EQ(last_headers_, "A: b c\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n");
}

TEST_F(ClientTest, NeverTakesADamagedResponseForWhole) {
  const std::string ok = "HTTP/1.1 200 OK\r\n";
  for (const std::string& bytes :
       {std::string(), std::string("no HTTP\r\n\r\n"), ok + "A: b\r\n",
        std::string("HTTP/1.1 101 Switching\r\n\r\nab"), ok + "Content-Length: 3\r\n\r\nab",
        ok + "Content-Length: x\r\n\r\nab", ok + "Content-Length: 2\r\nContent-Length: 1\r\n\r\nab",
        ok + "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n",
        ok + "Transfer-Encoding: chunked\r\nContent-Length: 2\r\n\r\n2\r\nab\r\n",
        ok + "Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n",
        ok + "A: " + std::string(128 * kKiB, 'a') + "\r\n\r\n",
        ok + "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n"}) {
    EXPECT_THAT(FetchAnsweredWith(bytes), HasSubstr("[502] origin: ")) << Quote(bytes);
  }
}

TEST_F(ClientTest, TimesOutBeforeTheHeadAndWithinTheBody) {
  options_.stall_timeout = 200ms;
  for (const char* start : {"", "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nab"}) {
    Serve([start](Peer& peer) {
      peer.Send(start);
      peer.ReadToEnd();
    });
    EXPECT_THAT(Fetch({.target = "/"}), HasSubstr("[504]"));
    AwaitOrigin();
  }
  EXPECT_EQ(stats_.timeouts.value(), 2);
}

TEST_F(ClientTest, AnUnreadResponseNeitherGrowsNorTimesOut) {
  options_.stall_timeout = 3s;
  std::string body(8 * kMiB, ' ');
  for (size_t i = 0; i < body.size(); i += 997) body[i] = static_cast<char>(i);
  Serve([&body](Peer& peer) {
    peer.ReadHead();
    peer.Send("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n800000\r\n" + body +
              "\r\n0\r\n\r\n");
  });
  const Request request{.target = "/"};
  Result<std::unique_ptr<Response>> response = loop_->RunUntilDone(client().Send(request));
  loop_->RunUntilDone(Idle(options_.stall_timeout + 200ms));
  EXPECT_LE(stats_.received_bytes.value(), 256 * kKiB);
  EXPECT_TRUE(*loop_->RunUntilDone(http::ReadAll(**response, kGiB)) == body);
  AwaitOrigin();
}

TEST_F(ClientTest, DestroyingAResponseClosesItsConnection) {
  Serve([](Peer& peer) {
    peer.ReadHead();
    peer.Send("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab");
    EXPECT_EQ(peer.ReadToEnd(), "");
  });
  const Request request{.target = "/"};
  EXPECT_TRUE(loop_->RunUntilDone(client().Send(request)).ok());
  AwaitOrigin();
}

TEST_F(ClientTest, ABodyThatFailsAtItsEndNeverArrivesWhole) {
  for (const std::optional<uint64_t> length : {std::optional<uint64_t>(4), {}}) {
    Serve([](Peer& peer) {
      const std::string got = peer.ReadToEnd();
      EXPECT_FALSE(got.ends_with("abab") || got.ends_with("0\r\n\r\n")) << got;
    });
    ScriptedBody body("ab", 2, ScriptedBody::Then::kFail);
    EXPECT_THAT(Fetch({.method = "PUT", .target = "/", .body = &body, .body_bytes = length}),
                EndsWith("bad hash"));
    AwaitOrigin();
  }
  ScriptedBody empty("", 0, ScriptedBody::Then::kFail);
  EXPECT_THAT(Fetch({.method = "PUT", .target = "/", .body = &empty, .body_bytes = 0}),
              EndsWith("bad hash"));
  EXPECT_EQ(stats_.requests.value(), 2);
}

TEST_F(ClientTest, RelaysAnAnswerThatComesDuringTheUpload) {
  for (const std::string_view rest :
       {"Content-Length: 2\r\n\r\nno", "Connection: close\r\nContent-Length: 2\r\n\r\nno",
        "Transfer-Encoding: chunked\r\n\r\n2\r\nno\r\n0\r\n\r\n",
        "Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n0\r\n\r\n"}) {
    // The first body waits for its client, and the second for the origin.
    for (const size_t pieces : {1, 4096}) {
      Serve([rest](Peer& peer) {
        peer.ReadThrough("\r\n\r\nx");
        peer.Send(std::string("HTTP/1.1 403 No\r\n").append(rest));
        if (peer.Read(1).empty()) return;
        peer.Reset();
      });
      ScriptedBody body(std::string(pieces == 1 ? 1 : kMiB, 'x'), pieces,
                        ScriptedBody::Then::kWait);
      EXPECT_EQ(Fetch({.method = "PUT", .target = "/", .body = &body, .body_bytes = 8 * kGiB}),
                "403 no")
          << rest << pieces;
      AwaitOrigin();
    }
  }
}

TEST_F(ClientTest, FinishesAnUploadThatTheOriginAcceptsEarly) {
  Serve([](Peer& peer) {
    peer.ReadHead();
    peer.Send(kOkResponse);
    EXPECT_EQ(peer.Read(16 * kMiB).size(), 16 * kMiB);
  });
  ScriptedBody body(std::string(kMiB, 'x'), 16, ScriptedBody::Then::kEnd);
  EXPECT_EQ(Fetch({.method = "PUT", .target = "/", .body = &body, .body_bytes = 16 * kMiB}),
            "200 ok");
  AwaitOrigin();
}

TEST_F(ClientTest, AnEarlySuccessOutlivesAResetButItsOpenEndedBodyDoesNot) {
  for (const bool chunked : {true, false}) {
    Serve([chunked](Peer& peer) {
      peer.ReadHead();
      peer.Send(chunked ? "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n"
                        : "HTTP/1.1 200 OK\r\n\r\na");
      peer.Read(16 * kMiB);
      peer.Reset();
    });
    ScriptedBody body(std::string(kMiB, 'x'), 1024, ScriptedBody::Then::kEnd);
    EXPECT_THAT(Fetch({.method = "PUT", .target = "/", .body = &body, .body_bytes = kGiB}),
                ::testing::StartsWith(chunked ? "200 a" : "200 [502]"));
    AwaitOrigin();
  }
}

TEST_F(ClientTest, GivesUpAnUploadWhoseOriginWaitsToBeRead) {
  const std::string answer(16 * kMiB, 'y');
  Serve([&answer](Peer& peer) {
    peer.ReadHead();
    peer.Send("HTTP/1.1 200 OK\r\nContent-Length: 16777216\r\n\r\n" + answer);
    EXPECT_LT(peer.ReadToEnd().size(), kGiB);
  });
  ScriptedBody body(std::string(kMiB, 'x'), 1024, ScriptedBody::Then::kEnd);
  EXPECT_TRUE(Fetch({.method = "PUT", .target = "/", .body = &body, .body_bytes = kGiB}) ==
              "200 " + answer);
  AwaitOrigin();
}

TEST_F(ClientTest, TimesOutOnAnOriginThatTakesNoUpload) {
  options_.stall_timeout = 200ms;
  ScriptedBody body(std::string(kMiB, 'x'), 1024, ScriptedBody::Then::kEnd);
  EXPECT_THAT(Fetch({.method = "PUT", .target = "/", .body = &body}), HasSubstr("[504]"));
}

TEST_F(ClientTest, RetriesPassingFaultsAndThenGivesTheLastOutcome) {
  Serve([this](Peer& first) {
    first.Reset();
    Peer peer = Accept();
    for (const int status : {503, 200, 503, 503, 500, 503}) {
      peer.ReadHead();
      peer.Send("HTTP/1.1 " + std::to_string(status) + " X\r\nContent-Length: 0\r\n\r\n");
    }
  });
  RetryingOrigin origin(client(), {.retries = 2, .first_backoff = 1ms}, stats_);
  EXPECT_EQ(Fetch(origin, {.target = "/"}), "200 ");
  EXPECT_EQ(Fetch(origin, {.target = "/"}), "500 ");
  EXPECT_EQ(Fetch(origin, {.method = "POST", .target = "/"}), "503 ");
  EXPECT_EQ(stats_.retries.value(), 4);
}

TEST_F(ClientTest, ALostAnswerOutlivesLaterTriesThatFail) {
  Serve([this](Peer& first) {
    first.ReadHead();
    first.Reset();
    Peer peer = Accept();
    peer.ReadHead();
    peer.Send("HTTP/1.1 503 X\r\nContent-Length: 0\r\n\r\n");
  });
  RetryingOrigin origin(client(), {.retries = 1, .first_backoff = 1ms}, stats_);
  EXPECT_THAT(Fetch(origin, {.method = "DELETE", .target = "/"}), HasSubstr("[502]"));
  EXPECT_TRUE(answer_lost_);
  AwaitOrigin();
}

class CancellationTest : public ClientTest {
 protected:
  // The origin reads through `text`. Then the request is cancelled, which closes its connection.
  void CancelAfter(const std::string& text) {
    Serve([this, text](Peer& peer) {
      peer.ReadThrough(text);
      loop_->Post([this] { cancellation_.Cancel(); });
      peer.ReadToEnd();
    });
  }

  void ExpectCancelled(Request request) {
    request.cancellation = &cancellation_;
    RetryingOrigin origin(client(), {.first_backoff = 1h}, stats_);
    Fetch(origin, request);
    EXPECT_EQ(last_code_, Status::Code::kCancelled);
    EXPECT_EQ(stats_.errors.value(), 0);
    EXPECT_EQ(stats_.retries.value(), 0);
  }

  Cancellation cancellation_;
};

TEST_F(CancellationTest, BeforeTheSend) {
  cancellation_.Cancel();
  ExpectCancelled({.target = "/"});
  EXPECT_EQ(stats_.requests.value(), 0);
}

TEST_F(CancellationTest, WhileDialing) {
  options_.endpoint.tls = true;
  CancelAfter("http/1.1");  // The TLS handshake offers this protocol.
  ExpectCancelled({.method = "DELETE", .target = "/"});
  EXPECT_FALSE(answer_lost_);
  AwaitOrigin();
}

TEST_F(CancellationTest, WhileSending) {
  CancelAfter("\r\n\r\nx");
  ScriptedBody body("x", 1, ScriptedBody::Then::kWait);
  ExpectCancelled({.method = "PUT", .target = "/", .body = &body, .body_bytes = 2});
  EXPECT_FALSE(answer_lost_);
  AwaitOrigin();
}

TEST_F(CancellationTest, WhileWaitingForTheHead) {
  CancelAfter("\r\n\r\n");
  ExpectCancelled({.method = "DELETE", .target = "/"});
  EXPECT_TRUE(answer_lost_);
  AwaitOrigin();
}

TEST_F(CancellationTest, OnAPooledConnectionDoesNotDialAgain) {
  Serve([this](Peer& peer) {
    peer.ReadHead();
    peer.Send(kOkResponse);
    peer.ReadHead();
    loop_->Post([this] { cancellation_.Cancel(); });
    peer.ReadToEnd();
  });
  EXPECT_EQ(Fetch({.target = "/"}), "200 ok");
  ExpectCancelled({.target = "/"});
  AwaitOrigin();
  EXPECT_EQ(stats_.connections.value(), 1);
}

TEST_F(CancellationTest, BetweenRetries) {
  Serve([this](Peer& peer) {
    peer.ReadHead();
    peer.Send("HTTP/1.1 503 X\r\nContent-Length: 1\r\n\r\n");
    peer.ReadToEnd();  // The response is dropped when the pause begins.
    loop_->Post([this] { cancellation_.Cancel(); });
  });
  ExpectCancelled({.target = "/"});
  EXPECT_EQ(stats_.requests.value(), 1);
}

TEST_F(CancellationTest, LeavesAResponseAlone) {
  Serve([](Peer& peer) {
    peer.ReadHead();
    peer.Send(kOkResponse);
  });
  const Request request{.target = "/", .cancellation = &cancellation_};
  SendResult response = loop_->RunUntilDone(client().Send(request));
  cancellation_.Cancel();
  EXPECT_EQ(*loop_->RunUntilDone(http::ReadAll(**response, kKiB)), "ok");
}

TEST_F(ClientTest, StopFailsTransfersNowAndLater) {
  Serve([this](Peer& peer) {
    peer.ReadHead();
    loop_->Post([this] { client().Stop(); });
    peer.ReadToEnd();
  });
  EXPECT_THAT(Fetch({.target = "/"}), EndsWith("shutting down"));
  EXPECT_THAT(Fetch({.target = "/"}), EndsWith("shutting down"));
  EXPECT_EQ(stats_.errors.value(), 0);
}

}  // namespace
}  // namespace varve::origin
