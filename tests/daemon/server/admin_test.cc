#include "daemon/admin/admin.h"

#include <gtest/gtest.h>

#include <thread>

#include "daemon/http/listener.h"
#include "daemon/http/server.h"
#include "tests/support/peer.h"

namespace varve::admin {
namespace {

class BrokenDisk final : public Backend {
 public:
  bool IsReady() const override { return true; }
  std::vector<StatGroup> Stats() const override { return {}; }
  io::Task<Status> Purge(std::string) override { co_return Status::IoError("the disk is full"); }
};

std::string AnswerToPurge(bool on_loopback) {
  const std::unique_ptr<io::Loop> loop = std::move(*io::Loop::Create());
  BrokenDisk backend;
  Handler handler(backend, on_loopback);
  http::ServerStats stats;
  http::Server server({}, stats, handler);
  Result<http::Listeners> listeners = http::Listen(*http::Address::Parse("127.0.0.1:0"), 1);
  server.AddListener(std::move(listeners->sockets[0]), nullptr);
  std::string answer;
  std::thread client([&] {
    testing::Peer peer = testing::Peer::ConnectTo(listeners->address.port());
    peer.Send("POST /purge?path=/a HTTP/1.0\r\n\r\n");
    answer = peer.ReadHead().substr(9, 4);
    answer += peer.ReadToEnd();
    loop->Post([&server] { server.Stop(); });
  });
  loop->RunUntilDone(server.Join());
  client.join();
  return answer;
}

TEST(Admin, TakesNoPurgeBeyondLoopback) {
  EXPECT_EQ(AnswerToPurge(false), "403 purges need --admin_listen on a loopback address\n");
}

TEST(Admin, NeverAcknowledgesAPurgeThatFailed) {
  EXPECT_EQ(AnswerToPurge(true), "503 the disk is full\n");
}

}  // namespace
}  // namespace varve::admin
