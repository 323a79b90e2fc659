#include "tools/replay/workload/workload.h"

#include <gtest/gtest.h>

#include <cmath>
#include <map>

#include "tests/support/temp_dir.h"
#include "tools/replay/workload/ledger.h"
#include "tools/replay/workload/random.h"

namespace varve::replay {
namespace {

std::string BytesOf(const Body& body, uint64_t offset, size_t size) {
  std::string bytes(size, '\0');
  body.Fill(offset, bytes);
  return bytes;
}

std::vector<Request> Drain(const Job& job, size_t most = SIZE_MAX) {
  std::vector<Request> requests;
  Result<Workloads> workloads = OpenWorkloads(job);
  for (const auto& workload : *workloads) {
    for (Request next; requests.size() < most && workload->Next(next);) requests.push_back(next);
  }
  return requests;
}

template <typename Predicate>
double ShareOf(const std::vector<Request>& requests, Predicate predicate) {
  return 1.0 * std::count_if(requests.begin(), requests.end(), predicate) / requests.size();
}

TEST(ReplayBody, AnyRangeIsThatPartOfTheWhole) {
  const Body body({7, 200}, 0);
  const std::string whole = BytesOf(body, 0, 200);
  for (size_t offset = 0; offset < 20; ++offset) {
    for (size_t size = 0; size < 100; ++size) {
      ASSERT_EQ(BytesOf(body, offset, size), whole.substr(offset, size));
    }
  }
}

TEST(ReplayBody, CatchesWrongShiftedAndStaleBytes) {
  const Body body({7, 20000}, 1);
  std::string bytes = BytesOf(body, 3, 19000);
  EXPECT_EQ(body.FindMismatch(3, bytes), std::nullopt);
  for (const uint64_t shift : {1, 8, 4096, 1 << 20})
    EXPECT_TRUE(body.FindMismatch(3 + shift, bytes));
  EXPECT_TRUE(Body({8, 20000}, 1).FindMismatch(3, bytes));
  EXPECT_TRUE(Body({7, 20001}, 1).FindMismatch(3, bytes));
  EXPECT_TRUE(Body({7, 20000}, 2).FindMismatch(3, bytes));
  bytes[17000] ^= 1;
  EXPECT_EQ(body.FindMismatch(3, bytes), 17003);
}

// Objects that were written for another origin must verify under every later build.
TEST(ReplayBody, NeverChanges) {
  EXPECT_EQ(BytesOf(Body({1, 12}, 0), 0, 12), "\x40\xef\xc5\x6f\xf6\xa3\x6e\x27\x55\x6b\x10\xef");
}

TEST(ReplayZipf, FollowsItsWeights) {
  for (const double theta : {0.6, 1.0, 1.4}) {
    const Zipf zipf(20, theta);
    Random random(1);
    std::array<double, 20> shares{};
    for (int i = 0; i < 100'000; ++i) shares.at(zipf.Draw(random)) += 1e-5;
    double total = 0;
    for (int rank = 1; rank <= 20; ++rank) total += std::pow(rank, -theta);
    for (int rank = 1; rank <= 20; ++rank) {
      EXPECT_NEAR(shares[rank - 1], std::pow(rank, -theta) / total, 0.005) << theta;
    }
  }
}

TEST(ReplayWorkload, ThreadsShareOutASequentialPass) {
  const Job job{
      .threads = 3, .loops = 2, .generator = {.sequential = true, .objects = 10, .first_key = 5}};
  std::map<uint64_t, int> visits;
  for (const Request& request : Drain(job)) ++visits[request.key];
  EXPECT_EQ(visits.size(), 10);
  for (uint64_t key = 5; key < 15; ++key) EXPECT_EQ(visits[key], 2);
}

TEST(ReplayWorkload, MixesAreAsAskedAndSeeded) {
  Job job{.time_based = true,
          .generator = {.fixed_read_percent = std::nullopt,
                        .mix_read_percent = 80,
                        .delete_percent = 50,
                        .objects = 100'000,
                        .sizes = {{100, 25}, {1000, 75}},
                        .range_percent = 50,
                        .scan_percent = 20,
                        .scan_objects = 20,
                        .one_hit_percent = 25},
          .read = {.range_bytes = 10}};
  const std::vector<Request> requests = Drain(job, 100'000);
  EXPECT_NEAR(ShareOf(requests, [](auto& r) { return r.operation == Operation::kDelete; }), 0.1,
              0.01);
  EXPECT_NEAR(ShareOf(requests, [](auto& r) { return r.size_bytes == 100; }), 0.25, 0.01);
  EXPECT_NEAR(ShareOf(requests, [](auto& r) { return r.is_ranged(); }), 0.4, 0.01);
  EXPECT_NEAR(ShareOf(requests, [](auto& r) { return r.key >= 100'000; }), 0.2, 0.01);
  uint64_t last = 0;
  const auto scans = [&](auto& r) {
    return std::exchange(last, r.key) + 1 == r.key && r.key < 100'000;
  };
  EXPECT_NEAR(ShareOf(requests, scans), 0.19, 0.02);
  EXPECT_EQ(ShareOf(requests, [](auto& r) { return r.offset + r.length > r.size_bytes; }), 0);
  EXPECT_TRUE(Drain(job, 100'000) == requests);
  ++job.generator.seed;
  EXPECT_FALSE(Drain(job, 100'000) == requests);
}

TEST(ReplayWorkload, ATraceLoopsOnInTimeAndDeletesWhatItRead) {
  const testing::TempDir dir;
  const Job job{.loops = 2,
                .trace = {dir.Write("t", "time,op,key,size\n5,GET,1,70\n6,DELETE,1,\n")}};
  const std::vector<Request> requests = Drain(job);
  ASSERT_EQ(requests.size(), 4);
  EXPECT_EQ(requests[3].size_bytes, 70);
  EXPECT_EQ(requests[3].time_us, 2'000'000);
}

TEST(ReplayLedger, WritesTakeTurnsAndOnlyAcknowledgedOnesCount) {
  Ledger ledger;
  const Object object{1, 10};
  const uint64_t version = ledger.NewVersion();
  EXPECT_GT(ledger.NewVersion(), version);
  ASSERT_TRUE(ledger.TryClaim(object));
  EXPECT_FALSE(ledger.TryClaim(object));
  ledger.Release(object, version);
  ASSERT_TRUE(ledger.TryClaim(object, true));
  ledger.Release(object, std::nullopt);
  EXPECT_EQ(ledger.Find(object).version, version);
  EXPECT_TRUE(ledger.Find(object).was_deleted);
  EXPECT_EQ(ledger.Find({2, 10}).version, 0);
}

}  // namespace
}  // namespace varve::replay
