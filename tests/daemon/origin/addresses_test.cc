#include <gmock/gmock.h>
#include <poll.h>

#include <atomic>
#include <semaphore>

#include "daemon/origin/connections/dialer.h"

namespace varve::origin {
namespace {

using namespace std::chrono_literals;

http::Address At(std::string_view text) { return *http::Address::Parse(text); }

const http::Address kA = At("127.0.0.1:1");
const http::Address kB = At("127.0.0.2:1");
const http::Address kC = At("127.0.0.3:1");
const http::Address kSix = At("[::1]:1");

TEST(AddressHealth, ForgetsFailuresWhenTheyAreDue) {
  const auto at = [](int seconds) { return io::Instant() + std::chrono::seconds(seconds); };
  AddressHealth health;
  EXPECT_TRUE(health.NoteFailure("h", kA, at(20)));
  health.NoteFailure("h", kB, at(10));
  EXPECT_FALSE(health.NoteFailure("h", kA, at(5)));
  EXPECT_EQ(health.Failed("h", at(0)), (Addresses{kB, kA}));
  EXPECT_EQ(health.Failed("other", at(0)), Addresses{});
  EXPECT_EQ(health.Failed("h", at(10)), Addresses{kA});
  EXPECT_EQ(health.Failed("h", at(20)), Addresses{});
}

TEST(AddressHealth, AvoidsFailedAddressesButNeverAll) {
  EXPECT_FALSE(HasAlternative({kA, kB}, {}));
  EXPECT_TRUE(HasAlternative({kA, kB}, {kA}));
  EXPECT_FALSE(HasAlternative({kA, kB}, {kB, kA}));
  EXPECT_EQ(ToAvoid({kA, kB}, {kA}), Addresses{kA});
  EXPECT_EQ(ToAvoid({kA, kB}, {kB, kA}), Addresses{kA});
  EXPECT_EQ(ToAvoid({kA}, {kC, kA}), Addresses{kC});
}

TEST(AddressHealth, DialsInTurnAndFailedAddressesLast) {
  const Addresses all = {kA, kB, kC, kSix};
  EXPECT_EQ(DialOrder(all, {}, 0), (Addresses{kA, kSix, kB, kC}));
  EXPECT_EQ(DialOrder(all, {}, 1), (Addresses{kB, kSix, kC, kA}));
  EXPECT_EQ(DialOrder(all, {kSix, kA}, 1), (Addresses{kC, kB, kSix, kA}));
  EXPECT_EQ(DialOrder({kA}, {kB, kA}, 7), Addresses{kA});
}

class ResolverTest : public ::testing::Test {
 protected:
  // The lookup's thread may outlive the test.
  struct NameService {
    Result<Addresses> answer = Addresses{kA};
    std::atomic<int> lookups = 0;
    std::counting_semaphore<> answers{0};
  };

  Result<Addresses> Resolve(Duration patience = 1min) {
    return loop_->RunUntilDone(resolver_.Resolve(server_, loop_->now() + patience, cancellation_));
  }
  Result<Addresses> ResolveAnew(Result<Addresses> answer) {
    service_->answer = std::move(answer);
    service_->answers.release();
    resolver_.Expire(server_);
    return Resolve();
  }

  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  const std::shared_ptr<NameService> service_ = std::make_shared<NameService>();
  Resolver resolver_{[service = service_](const std::string&, uint16_t) {
                       ++service->lookups;
                       service->answers.acquire();
                       return service->answer;
                     },
                     /*patience=*/1min};
  const HostAndPort server_{"origin.test", 1};
  Cancellation cancellation_;
};

TEST_F(ResolverTest, KeepsAnAnswerUntilItExpires) {
  EXPECT_EQ(*ResolveAnew(Addresses{kA}), Addresses{kA});
  EXPECT_EQ(*Resolve(), Addresses{kA});
  EXPECT_EQ(service_->lookups, 1);
  EXPECT_EQ(*ResolveAnew(Addresses{kB}), Addresses{kB});
}

TEST_F(ResolverTest, OutlastsANameServiceThatIsDown) {
  ASSERT_TRUE(ResolveAnew(Addresses{kA}).ok());
  EXPECT_EQ(*ResolveAnew(Status::Unavailable("down")), Addresses{kA});
}

TEST_F(ResolverTest, OutlastsANameServiceThatHangs) {
  ASSERT_TRUE(ResolveAnew(Addresses{kA}).ok());
  resolver_.Expire(server_);
  EXPECT_EQ(*Resolve(20ms), Addresses{kA});
  service_->answers.release();
}

TEST_F(ResolverTest, ForgetsANameThatIsGone) {
  ASSERT_TRUE(ResolveAnew(Addresses{kA}).ok());
  EXPECT_EQ(ResolveAnew(Status::NotFound("gone")).status().message(),
            "cannot resolve origin.test: gone");
}

TEST_F(ResolverTest, AWaitEndsAtItsDeadlineOrWhenCancelled) {
  EXPECT_EQ(Resolve(10ms).status().code(), Status::Code::kTimedOut);
  io::Timer timer([this] { cancellation_.Cancel(); });
  timer.SetAfter(Duration::zero());
  EXPECT_EQ(Resolve().status().code(), Status::Code::kCancelled);
  service_->answers.release();
}

class DirectDialerTest : public ::testing::Test {
 protected:
  static ClientOptions PatientOptions() {
    ClientOptions options;
    options.connect_timeout = options.stall_timeout = 1min;
    return options;
  }
  http::Address Listen() {
    return listeners_.emplace_back(std::move(*http::Listen(At("127.0.0.1:0"), 1))).address;
  }
  Result<std::unique_ptr<Connection>> Dial(const http::Address* slow = nullptr) {
    return loop_->RunUntilDone(dialer_->Dial("origin.test", slow, cancellation_));
  }

  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  std::vector<http::Listeners> listeners_;
  Addresses addresses_;
  ConnectionManager manager_{PatientOptions(), [this](const std::string&, uint16_t) {
                               return Result<Addresses>(addresses_);
                             }};
  const std::unique_ptr<Dialer> dialer_ = NewDirectDialer(manager_);
  Cancellation cancellation_;
};

TEST_F(DirectDialerTest, SpreadsConnectionsOverTheAddresses) {
  addresses_ = {Listen(), Listen(), Listen()};
  for (size_t i = 0; i < 6; ++i) EXPECT_EQ((*Dial())->address, addresses_[i % 3]) << i;
}

TEST_F(DirectDialerTest, PrefersAnotherAddressToASlowOne) {
  addresses_ = {Listen(), Listen()};
  const http::Address slow = addresses_[0];
  for (int i = 0; i < 3; ++i) EXPECT_EQ((*Dial(&slow))->address, addresses_[1]) << i;
  EXPECT_EQ(manager_.AddressesToAvoid("origin.test", &slow), Addresses{slow});
  EXPECT_EQ(manager_.AddressesToAvoid("origin.test"), Addresses{});
}

TEST_F(DirectDialerTest, PrefersASlowAddressToOneThatHasFailed) {
  addresses_ = {Listen(), Listen()};
  manager_.NoteFailure(**Dial());
  const http::Address slow = addresses_[1];
  for (int i = 0; i < 3; ++i) EXPECT_EQ((*Dial(&slow))->address, slow) << i;
  EXPECT_EQ(manager_.AddressesToAvoid("origin.test", &slow), Addresses{addresses_[0]});
}

TEST_F(DirectDialerTest, GoesOnFromAnAddressThatDropsPackets) {
  addresses_ = {Listen(), Listen()};
  // With a full queue, the kernel ignores further attempts.
  ASSERT_EQ(listen(listeners_[0].sockets[0].get(), 0), 0);
  const Fd queued(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const http::Address& full = addresses_[0];
  ASSERT_EQ(connect(queued.get(), reinterpret_cast<const sockaddr*>(&full.storage), full.size), 0);
  pollfd acceptable{.fd = listeners_[0].sockets[0].get(), .events = POLLIN};
  ASSERT_EQ(poll(&acceptable, 1, -1), 1);
  EXPECT_EQ((*Dial())->address, addresses_[1]);
  EXPECT_EQ(manager_.AddressesToAvoid("origin.test"), Addresses{full});
}

TEST_F(DirectDialerTest, NamesTheAddressThatRefused) {
  // A socket that is bound but does not listen keeps other processes off its port.
  const Fd bound(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  http::Address address = At("127.0.0.1:0");
  auto* const name = reinterpret_cast<sockaddr*>(&address.storage);
  ASSERT_EQ(bind(bound.get(), name, address.size), 0);
  ASSERT_EQ(getsockname(bound.get(), name, &address.size), 0);
  addresses_ = {address};
  EXPECT_EQ(Dial().status().message(),
            "cannot connect to " + addresses_[0].ToString() + ": Connection refused");
}

}  // namespace
}  // namespace varve::origin
