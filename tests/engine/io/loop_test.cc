#include "engine/io/loop.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <future>
#include <thread>

#include "engine/base/fd.h"
#include "engine/io/buffer.h"
#include "engine/io/file_pool.h"
#include "engine/io/loop_thread.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"
#include "tests/support/temp_dir.h"

namespace varve::io {
namespace {

using namespace std::chrono_literals;

class LoopTest : public ::testing::TestWithParam<Result<std::unique_ptr<Driver>> (*)()> {
 protected:
  LoopTest() {
    std::array<int, 2> ends{};
    VARVE_CHECK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    near_ = Fd(ends[0]);
    far_ = Fd(ends[1]);
  }

  void Run(const std::function<Task<>()>& body) { loop_->RunUntilDone(body()); }

  std::unique_ptr<Loop> loop_ = std::make_unique<Loop>(std::move(*GetParam()()));
  Fd near_;
  Fd far_;
};

INSTANTIATE_TEST_SUITE_P(Drivers, LoopTest, ::testing::Values(NewUringDriver, NewEpollDriver),
                         [](const auto& driver) { return driver.index == 0 ? "Uring" : "Epoll"; });

Task<int> One() { co_return 1; }

Task<> Keep(Operation& operation, int& result) { result = co_await operation; }

TEST_P(LoopTest, TasksThatNeverWaitKeepAFlatStack) {
  int sum = 0;
  Run([&]() -> Task<> {
    for (int i = 0; i < 200'000; ++i) sum += co_await One();
  });
  EXPECT_EQ(sum, 200'000);
}

TEST_P(LoopTest, ReceiveWaitsForASend) {
  std::array<char, 8> bytes{};
  int received = 0;
  Run([&]() -> Task<> {
    Operation receive = ReceiveLater(near_.get(), bytes);
    TaskGroup group;
    group.Spawn(Keep(receive, received));
    co_await Sleep(0s);
    const int sent = co_await Send(far_.get(), "hello");
    EXPECT_EQ(sent, 5);
    co_await group.Join();
  });
  EXPECT_EQ(std::string_view(bytes.data(), received), "hello");
}

TEST_P(LoopTest, MoreOperationsThanTheRingHoldsCanWaitAndBeCancelled) {
  std::vector<Operation> polls(5'000, Poll(near_.get(), POLLIN));
  std::vector<int> results(polls.size());
  Run([&]() -> Task<> {
    TaskGroup group;
    for (size_t i = 0; i < polls.size(); ++i) group.Spawn(Keep(polls[i], results[i]));
    for (Operation& poll : polls) poll.Cancel();
    co_await group.Join();
  });
  EXPECT_EQ(results, std::vector<int>(polls.size(), -ECANCELED));
}

TEST_P(LoopTest, SendingToAClosedPeerFailsWithoutASignal) {
  far_ = Fd();
  int result = 0;
  Run([&]() -> Task<> { result = co_await Send(near_.get(), "x"); });
  EXPECT_EQ(result, -EPIPE);
}

TEST_P(LoopTest, FilesAreWrittenSyncedAndRead) {
  const testing::TempDir dir;
  const Fd file(open(dir.Write("file", "").c_str(), O_RDWR));
  std::array<char, 8> bytes{};
  std::vector<int> results;
  std::array operations{Write(file.get(), "hello", 2), Sync(file.get()), Read(file.get(), bytes, 3),
                        Read(-1, bytes, 0)};
  Run([&]() -> Task<> {
    for (Operation& operation : operations) {
      const int result = co_await operation;
      results.push_back(result);
    }
  });
  EXPECT_EQ(results, (std::vector{5, 0, 4, -EBADF}));
  EXPECT_STREQ(bytes.data(), "ello");
}

TEST_P(LoopTest, TimersFireInOrderUnlessCancelled) {
  std::string fired;
  Timer a([&] { fired += 'a'; });
  Timer b([&] { fired += 'b'; });
  Timer c([&] { fired += 'c'; });
  Run([&]() -> Task<> {
    a.SetAfter(1h);
    a.SetAfter(2ms);
    b.SetAfter(1ms);
    c.SetAfter(1ms);
    c.Cancel();
    co_await Sleep(3ms);
  });
  EXPECT_EQ(fired, "ba");
}

TEST_P(LoopTest, WorkGoesToAnotherThreadAndComesBack) {
  const std::unique_ptr<LoopThread> other = std::move(*LoopThread::Start("other"));
  const std::thread::id home = std::this_thread::get_id();
  std::mutex mutex;
  Condition changed;
  std::thread::id away = home;
  Run([&]() -> Task<> {
    other->loop().Post([&] {
      const std::lock_guard lock(mutex);
      away = std::this_thread::get_id();
      changed.NotifyAll();
    });
    std::unique_lock lock(mutex);
    while (away == home) co_await changed.Wait(lock);
    lock.unlock();

    auto check = [&] { EXPECT_EQ(std::this_thread::get_id(), away); };
    co_await RunOn(other->loop(), check);
    const int one = co_await AwaitOn<int>(other->loop(), One);
    EXPECT_EQ(one, 1);
    EXPECT_EQ(std::this_thread::get_id(), home);
  });
}

TEST(FilePool, AFileThatHangsHoldsUpNoOther) {
  constexpr int kMoreCallsThanThreads = 256;
  const testing::TempDir dir;
  const Fd hung(open(dir.Write("hung", "").c_str(), O_RDWR));
  const Fd healthy(open(dir.Write("healthy", "").c_str(), O_RDWR));
  std::promise<void> answer;
  const std::shared_future<void> answered = answer.get_future();
  for (int call = 0; call < kMoreCallsThanThreads; ++call) {
    RunOnFilePool(hung.get(), [answered] { answered.wait(); });
  }

  Loop loop(std::move(*NewEpollDriver()));
  Operation held_up = Write(hung.get(), "late", 0);
  int held_up_result = 0;
  const auto write_both = [&]() -> Task<> {
    TaskGroup group;
    group.Spawn(Keep(held_up, held_up_result));
    const int written = co_await Write(healthy.get(), "hello", 0);
    EXPECT_EQ(written, 5);
    EXPECT_EQ(held_up_result, 0);
    answer.set_value();
    co_await group.Join();
  };
  loop.RunUntilDone(write_both());
  EXPECT_EQ(held_up_result, 4);
}

TEST(Buffer, AlignedOnesAreDistinctAndOutliveTheirThread) {
  std::vector<Buffer> buffers;
  std::thread([&] {
    for (size_t size = 1; size < 8 * kMiB; size = size * 3 / 2 + 1) {
      buffers.push_back(Buffer::AllocateAligned(size));
      std::fill_n(buffers.back().data(), size, static_cast<char>(buffers.size()));
    }
  }).join();
  for (size_t i = 0; i < buffers.size(); ++i) {
    EXPECT_EQ(reinterpret_cast<uintptr_t>(buffers[i].data()) % kBlockBytes, 0);
    EXPECT_TRUE(buffers[i].view() == std::string(buffers[i].size(), static_cast<char>(i + 1)));
  }
}

}  // namespace
}  // namespace varve::io
