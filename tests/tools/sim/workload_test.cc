#include <gtest/gtest.h>

#include "tests/tools/sim/workloads.h"
#include "tools/sim/workload/summary.h"

namespace varve::sim {
namespace {

using trace::Operation;

TEST(Workload, KeepsRangesTimesAndTheFirstSizeUntilAWrite) {
  constexpr uint64_t kHuge = uint64_t{1} << 40;
  const Workload workload = *WorkloadOf({ReadOf(9, 100),
                                         {9, 200, 0, 200, 1500},
                                         {5, kHuge, kHuge - 7, 7, 1500},
                                         {9, 0, 0, 0, 2000, Operation::kHead},
                                         {9, 300, 0, 300, 9000, Operation::kWrite},
                                         {9, 300, 0, 300, 9000},
                                         {7, 0, 0, 0, 9000}});
  std::vector<Event> events;
  workload.ForEachBatch([&](std::span<const Event> batch) {
    events.insert(events.end(), batch.begin(), batch.end());
  });
  EXPECT_EQ(events, (std::vector<Event>{{0, true, 100, 0, 100, 0},
                                        {0, true, 100, 0, 100, 1},
                                        {1, true, kHuge, kHuge - 7, 7, 1},
                                        {0, false, 0, 0, 0, 9},
                                        {0, true, 300, 0, 300, 9},
                                        {2, true, 1, 0, 1, 9}}));
  EXPECT_EQ(workload.footprint_bytes(), kHuge + 101);
  EXPECT_EQ(workload.totals().reads, 5U);
  EXPECT_EQ(workload.totals().heads, 1U);
}

TEST(Workload, GivesBackEveryEventOfATraceOfSeveralBlocks) {
  std::vector<trace::Request> requests(150'000);
  for (uint64_t at = 0; at < requests.size(); ++at) {
    requests[at] = {7, uint64_t{1} << 45, at << 26, 1 << 26, at * 1000};
  }
  const Result<Workload> workload = WorkloadOf(requests);
  uint64_t matched = 0;
  workload->ForEachBatch([&](std::span<const Event> events) {
    for (const Event& event : events)
      matched += event.offset == matched << 26 && event.time_ms == matched;
  });
  EXPECT_EQ(matched, requests.size());
}

TEST(Workload, RefusesWhatNoModelCanRun) {
  EXPECT_FALSE(WorkloadOf({{.operation = Operation::kDelete}}).ok());
  EXPECT_FALSE(WorkloadOf({ReadOf(1, UINT64_MAX)}).ok());
  EXPECT_FALSE(WorkloadOf({ReadOf(1, 1)}, 1e-9).ok());
}

TEST(Summary, CountsOneHitWondersInEachWindow) {
  const Summary summary = Summarize(Letters("aabcbdaE"));
  EXPECT_EQ(summary.objects, 4U);
  // Windows of two objects: aab, cb, da.
  const Summary::Window& half = summary.windows[5];
  EXPECT_DOUBLE_EQ(half.one_hit_wonder_ratio, 5.0 / 6);
  EXPECT_DOUBLE_EQ(half.mean_reads, 7.0 / 3);
  EXPECT_DOUBLE_EQ(summary.windows.back().one_hit_wonder_ratio, 0.5);
}

TEST(Summary, GivesPercentilesOverObjectsAndNotReads) {
  std::vector<trace::Request> requests(500, ReadOf(100, 100));
  for (uint64_t key = 1; key < 100; ++key) requests.push_back(ReadOf(key, key));
  for (const Summary::Percentile& size : Summarize(*WorkloadOf(requests)).object_sizes) {
    EXPECT_EQ(size.size_bytes, std::max(size.percent, 1));
  }
}

}  // namespace
}  // namespace varve::sim
