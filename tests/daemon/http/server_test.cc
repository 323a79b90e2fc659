#include "daemon/http/server.h"

#include <gmock/gmock.h>

#include <future>
#include <random>

#include "daemon/http/transport/listener.h"
#include "engine/io/loop_thread.h"
#include "tests/support/peer.h"

namespace varve::http {
namespace {

using namespace std::chrono_literals;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::Not;
using testing::Peer;
using ::testing::StartsWith;

// Does what the path says.
class ScriptedHandler final : public Handler {
 public:
  io::Task<> Handle(Exchange& exchange) override {
    const std::string_view path = exchange.request().path();
    if (path == "/echo") return Echo(exchange);
    if (path == "/late") return Late(exchange);
    if (path == "/endless") return Endless(exchange);
    if (path == "/unknown") return InPieces(exchange, std::nullopt, true);
    if (path == "/known") return InPieces(exchange, 5, true);
    if (path == "/short") return InPieces(exchange, 6, true);
    if (path == "/long") return InPieces(exchange, 4, true);
    if (path == "/unfinished") return InPieces(exchange, std::nullopt, false);
    return Plain(exchange);
  }

  std::promise<bool> gone_after_failed_write;

 private:
  static io::Task<> Plain(Exchange& exchange) {
    if (exchange.request().path() == "/silent") co_return;
    const ResponseHead head{.status = exchange.request().path() == "/304" ? 304 : 200,
                            .cache_status = CacheStatus{Outcome::kHit}};
    co_await exchange.Respond(head, exchange.request().target);
  }

  // The target is read after the body, to show that it is still there.
  static io::Task<> Echo(Exchange& exchange) {
    const Result<std::string> body = co_await ReadAll(exchange.body(), 16 * kMiB);
    if (!body.ok()) co_return;
    const std::string target = "Target: " + std::string(exchange.request().target) + "\r\n";
    const std::array<std::string_view, 1> blocks = {target};
    const ResponseHead head{.blocks = blocks, .cache_status = CacheStatus{Outcome::kHit}};
    co_await exchange.Respond(head, *body);
  }

  static io::Task<> InPieces(Exchange& exchange, std::optional<uint64_t> length, bool finish) {
    exchange.Start({.cache_status = CacheStatus{Outcome::kHit}}, length);
    co_await exchange.Write("abc");
    co_await exchange.Write("");
    co_await exchange.Write("de");
    if (finish) co_await exchange.Finish();
  }

  // Like a miss, with a delay that differs from one target to the next.
  static io::Task<> Late(Exchange& exchange) {
    const std::string_view target = exchange.request().target;
    exchange.ExpectDelay();
    co_await io::Sleep(std::chrono::milliseconds(std::hash<std::string_view>()(target) % 4));
    exchange.SendInterim(103, "A: b\r\n");
    exchange.Start({.cache_status = std::nullopt}, target.size());
    co_await exchange.Write(target);
    co_await exchange.Finish();
  }

  io::Task<> Endless(Exchange& exchange) {
    exchange.Start({}, std::nullopt);
    const std::string piece(kMiB, 'x');
    for (bool sent = true; sent;) sent = co_await exchange.Write(piece);
    gone_after_failed_write.set_value(exchange.ClientGone());
  }
};

std::string RequestFor(std::string_view start, std::string_view fields = "") {
  return std::string(start).append(" HTTP/1.1\r\nHost: h\r\n").append(fields).append("\r\n");
}

std::string OkWith(const std::string& body, const std::string& target = "") {
  return "HTTP/1.1 200 OK\r\n" + (target.empty() ? "" : "Target: " + target + "\r\n") +
         "Content-Length: " + std::to_string(body.size()) + "\r\nCache-Status: varve; hit\r\n\r\n" +
         body;
}

class ServerTest : public ::testing::Test {
 protected:
  void TearDown() override {
    std::promise<void> joined;
    OnLoop([&] { io::Spawn(AbortAndJoin(joined)); });
    joined.get_future().wait();
    OnLoop([&] { server_.reset(); });
    EXPECT_EQ(stats_.open_connections, 0);
  }

  Peer Connect() {
    if (!server_) OnLoop([&] { StartServer(); });
    return Peer::ConnectTo(port_);
  }

  // Sends while the server's thread is held, so that none of its timeouts can run out in between.
  Peer ConnectAndSend(const std::string& bytes) {
    std::optional<Peer> client;
    OnLoop([&] {
      if (!server_) StartServer();
      client = Peer::ConnectTo(port_);
      client->Send(bytes);
    });
    return std::move(*client);
  }

  // Everything that comes back for `requests`, after which the client closes its side.
  std::string Converse(const std::string& requests) {
    Peer client = Connect();
    EXPECT_TRUE(client.Send(requests));
    client.EndSending();
    return client.ReadToEnd();
  }

  void OnLoop(const std::function<void()>& work) {
    auto done = std::make_shared<std::promise<void>>();
    thread_->loop().Post([&work, done] {
      work();
      done->set_value();
    });
    done->get_future().wait();
  }

  ServerOptions options_;
  ServerStats stats_;
  ScriptedHandler handler_;
  std::unique_ptr<Server> server_;

 private:
  void StartServer() {
    Result<Listeners> listeners = Listen(*Address::Parse("127.0.0.1:0"), 2);
    port_ = listeners->address.port();
    server_ = std::make_unique<Server>(options_, stats_, handler_);
    for (Fd& socket : listeners->sockets) server_->AddListener(std::move(socket), nullptr);
  }

  io::Task<> AbortAndJoin(std::promise<void>& joined) {
    server_->Abort();
    co_await server_->Join();
    joined.set_value();
  }

  uint16_t port_ = 0;
  std::unique_ptr<io::LoopThread> thread_ = std::move(*io::LoopThread::Start("server"));
};

TEST_F(ServerTest, AnswersPipelinedRequestsInOrderAcrossBufferMoves) {
  std::string requests;
  std::string responses;
  for (int i = 0; i < 60; ++i) {
    const std::string target = "/" + std::to_string(i);
    const std::string body(i * i, 'a' + i % 26);
    const std::string length = "Content-Length: " + std::to_string(body.size()) + "\r\n";
    requests += RequestFor("GET " + target, "Pad: " + body + "\r\n");
    requests += RequestFor("PUT /echo?" + target, length).append(body);
    requests += RequestFor("PUT /unread", length) + body;
    responses += OkWith(target) + OkWith(body, "/echo?" + target) + OkWith("/unread");
  }
  Peer client = Connect();
  const std::jthread sender([&] { client.Send(requests); });
  EXPECT_TRUE(client.Read(responses.size()) == responses);
}

TEST_F(ServerTest, KeepsOverlappedResponsesInOrderHoweverTheRequestsArrive) {
  std::mt19937 random(1);
  std::string requests;
  for (int i = 0; i < 400; ++i) {
    const std::string query = "?" + std::to_string(i);
    const std::string pad = "Pad: " + std::string(random() % 16 == 0 ? 40'000 : 300, 'x') + "\r\n";
    const unsigned kind = random() % 16;
    if (kind == 0) {
      requests += RequestFor("PUT /late" + query, "Content-Length: 2\r\n") + "ab";
    } else {
      requests += RequestFor((kind < 4 ? "GET /now" : "GET /late") + query, pad);
    }
  }
  // The first clients vanish with requests under way.
  for (const int responses_read : {1, 20, 400}) {
    Peer client = Connect();
    std::jthread sender([&] {
      std::string_view rest = std::string_view{requests}.substr(0, 50'000 + responses_read * 8000);
      while (!rest.empty()) {
        const std::string_view piece = rest.substr(0, 1 + random() % 3000);
        if (!client.Send(std::string(piece))) return;
        rest.remove_prefix(piece.size());
      }
    });
    for (int i = 0; i < responses_read; ++i) {
      const std::string response = client.ReadThrough("?" + std::to_string(i));
      ASSERT_EQ(std::ranges::count(response, '?'), 1) << response;
      EXPECT_EQ(response.starts_with("HTTP/1.1 103"), response.find("/late") != std::string::npos);
    }
    sender.join();
    client.Reset();
  }
}

TEST_F(ServerTest, FramesEachKindOfResponse) {
  const std::string end = "Cache-Status: varve; hit\r\n\r\n";
  const std::string ok = "HTTP/1.1 200 OK\r\n";
  EXPECT_EQ(Converse(RequestFor("GET /known")), OkWith("abcde"));
  EXPECT_EQ(Converse(RequestFor("GET /unknown")),
            ok + "Transfer-Encoding: chunked\r\n" + end + "3\r\nabc\r\n2\r\nde\r\n0\r\n\r\n");
  EXPECT_EQ(Converse(RequestFor("HEAD /a") + RequestFor("HEAD /known") +
                     RequestFor("HEAD /unknown") + RequestFor("GET /304")),
            ok + "Content-Length: 2\r\n" + end + ok + "Content-Length: 5\r\n" + end + ok + end +
                "HTTP/1.1 304 Not Modified\r\n" + end);
  const std::string keep = " HTTP/1.0\r\nConnection: keep-alive\r\n\r\n";
  EXPECT_EQ(Converse("GET /a" + keep + "GET /unknown" + keep + "GET /never" + keep),
            ok + "Connection: keep-alive\r\nContent-Length: 2\r\n" + end + "/a" + ok +
                "Connection: close\r\n" + end + "abcde");
}

TEST_F(ServerTest, ABrokenResponseNeverLooksWhole) {
  const std::string next = RequestFor("GET /next");
  EXPECT_THAT(Converse(RequestFor("GET /short") + next), EndsWith("\r\n\r\nabcde"));
  EXPECT_THAT(Converse(RequestFor("GET /long") + next), EndsWith("\r\n\r\nabc"));
  EXPECT_THAT(Converse(RequestFor("GET /unfinished") + next), EndsWith("2\r\nde\r\n"));
  EXPECT_THAT(Converse(RequestFor("GET /silent") + next), StartsWith("HTTP/1.1 500"));
  Peer old_client = Connect();
  old_client.Send("GET /unfinished HTTP/1.0\r\n\r\n");
  old_client.ReadToEnd();
  EXPECT_EQ(old_client.error(), ECONNRESET);
  EXPECT_EQ(stats_.aborted_responses.value(), 4);
}

TEST_F(ServerTest, SendsContinueOnlyWhenTheBodyIsWantedOrEmpty) {
  const std::string expect = "Expect: 100-continue\r\nContent-Length: ";
  const std::string go_on = "HTTP/1.1 100 Continue\r\n\r\n";
  Peer client = Connect();
  client.Send(RequestFor("PUT /a", expect + "0\r\n"));
  EXPECT_EQ(client.ReadThrough("/a"), go_on + OkWith("/a"));
  client.Send(RequestFor("PUT /echo", expect + "2\r\n"));
  EXPECT_EQ(client.ReadHead(), go_on);
  client.Send("xy");
  EXPECT_EQ(client.ReadThrough("xy"), OkWith("xy", "/echo"));
  client.Send(RequestFor("PUT /unread", expect + "2\r\n"));
  EXPECT_THAT(client.ReadToEnd(), StartsWith("HTTP/1.1 200 OK\r\nConnection: close\r\n"));
}

TEST_F(ServerTest, AnEarlyAnswerReachesAClientThatSendsEverythingFirst) {
  const std::string flood(16 * kMiB, 'x');
  EXPECT_THAT(Converse(RequestFor("PUT /a", "Content-Length: 16777216\r\n") + flood),
              StartsWith("HTTP/1.1 200 OK\r\nConnection: close\r\n"));
  EXPECT_THAT(Converse("GET / HTTP/1.1\r\nA: " + flood), StartsWith("HTTP/1.1 431"));
}

TEST_F(ServerTest, RefusesBadFramingAndServesNothingAfterIt) {
  const std::string chunked = RequestFor("PUT /echo", "Transfer-Encoding: chunked\r\n");
  EXPECT_EQ(Converse(chunked + "1\r\na\r\n2\r\nbc\r\n0\r\n\r\n"), OkWith("abc", "/echo"));
  for (const std::string& bad : {chunked + "1\nab\r\n", std::string("GET / HTTP/1.1\r\n\r\n"),
                                 RequestFor("PUT /echo", "Content-Length: 999\r\n")}) {
    const std::string answer = Converse(bad + RequestFor("GET /next"));
    EXPECT_THAT(answer, AllOf(StartsWith("HTTP/1.1 400"), HasSubstr("Connection: close\r\n"),
                              HasSubstr("Cache-Status: varve"), Not(HasSubstr("/next"))));
  }
}

TEST_F(ServerTest, TimesOutEachKindOfSilence) {
  options_.idle_timeout = options_.body_timeout = options_.send_timeout = 100ms;
  options_.head_timeout = 1s;
  Peer mute = Connect();
  Peer idle = ConnectAndSend(RequestFor("GET /a"));
  Peer in_head = ConnectAndSend("GET / HT");
  Peer in_body = ConnectAndSend(RequestFor("PUT /echo", "Content-Length: 2\r\n") + "a");
  const Peer deaf = ConnectAndSend(RequestFor("GET /endless"));
  EXPECT_EQ(mute.ReadToEnd(), "");
  EXPECT_EQ(idle.ReadToEnd(), OkWith("/a"));
  EXPECT_THAT(in_head.ReadToEnd(), StartsWith("HTTP/1.1 408"));
  EXPECT_THAT(in_body.ReadToEnd(), StartsWith("HTTP/1.1 408"));
  EXPECT_TRUE(handler_.gone_after_failed_write.get_future().get());
  EXPECT_EQ(stats_.timeouts.value(), 3);
}

TEST_F(ServerTest, TellsTheHandlerOfAVanishedClient) {
  Peer client = Connect();
  client.Send(RequestFor("GET /endless"));
  client.ReadHead();
  client.Reset();
  EXPECT_TRUE(handler_.gone_after_failed_write.get_future().get());
}

TEST_F(ServerTest, TurnsAwayConnectionsOverTheLimit) {
  options_.max_connections = 1;
  Peer first = Connect();
  first.Send(RequestFor("GET /a"));
  first.ReadThrough("/a");
  EXPECT_THAT(ConnectAndSend(RequestFor("GET /b")).ReadToEnd(),
              AllOf(StartsWith("HTTP/1.1 503"), HasSubstr("--max_connections")));
  first.Send(RequestFor("GET /c"));
  EXPECT_EQ(first.ReadThrough("/c"), OkWith("/c"));
}

TEST_F(ServerTest, StopClosesIdleConnectionsAndFinishesBusyOnes) {
  Peer idle = Connect();
  Peer busy = Connect();
  busy.Send(RequestFor("PUT /echo", "Expect: 100-continue\r\nContent-Length: 2\r\n"));
  busy.ReadHead();
  OnLoop([this] { server_->Stop(); });
  EXPECT_EQ(idle.ReadToEnd(), "");
  busy.Send("ab");
  EXPECT_THAT(busy.ReadToEnd(), AllOf(HasSubstr("Connection: close"), EndsWith("\r\n\r\nab")));
}

TEST_F(ServerTest, StopServesARequestThatComesWithinTheGrace) {
  options_.stop_grace = 1h;
  Peer fresh = Connect();
  Peer used = ConnectAndSend(RequestFor("GET /a"));
  used.ReadThrough("/a");
  OnLoop([this] { server_->Stop(); });
  for (Peer* client : {&used, &fresh}) {
    client->Send(RequestFor("GET /b"));
    EXPECT_THAT(client->ReadToEnd(), AllOf(HasSubstr("Connection: close"), EndsWith("/b")));
  }
}

}  // namespace
}  // namespace varve::http
