// How the flash model stores ranges.
#include <gtest/gtest.h>

#include "tests/tools/sim/workloads.h"
#include "tools/sim/flash_model.h"
#include "tools/sim/flash_store.h"

namespace varve::sim {
namespace {

constexpr uint64_t kChunk = 64 * kKiB;
constexpr uint64_t kBlock = 8 * kKiB;
constexpr uint64_t kOverhead = 96;
constexpr uint64_t kLarge = 100 * kChunk;
constexpr uint64_t kSmall = 5 * kBlock;

// The flash that so many records take, whose bodies add up to `body_bytes`.
constexpr uint64_t Records(uint64_t count, uint64_t body_bytes) {
  return count * kOverhead + body_bytes;
}

// A read of no length stands for a write.
Tally TallyOfReads(uint64_t size_bytes, const std::vector<cache::Span>& reads,
                   uint64_t block_bytes = kBlock) {
  std::vector<trace::Request> requests;
  for (const cache::Span read : reads) {
    requests.push_back({1, size_bytes, read.begin, read.size()});
    if (read.empty()) requests.back().operation = trace::Operation::kWrite;
  }
  const Workload workload = *WorkloadOf(requests);
  return RunFlashModel(
      workload, Timeline(workload, 1), kGiB, {},
      {.chunk_bytes = kChunk, .block_bytes = block_bytes, .record_overhead_bytes = kOverhead});
}

TEST(FlashModelBlocks, FollowsTheRulesOfTheDaemon) {
  struct Case {
    std::string name;
    uint64_t size_bytes;
    std::vector<cache::Span> reads;
    Tally expected;
  };
  const std::vector<Case> cases = {
      {"a small range takes only its blocks",
       kLarge,
       {{10, 20}, {0, kBlock}, {kBlock - 5, kBlock + 7}},
       {2, 10 + 7, Records(3, 2 * kBlock)}},
      {"a range that nearly fills its chunk takes the chunk, which serves small ones",
       kLarge,
       {{kBlock, kChunk}, {0, 10}},
       {1, kChunk - kBlock, Records(2, kChunk)}},
      {"only what is missing of a range decides",
       kLarge,
       {{0, 5 * kChunk}, {0, 5 * kChunk + 10}},
       {2, 5 * kChunk + 10, Records(7, 5 * kChunk + kBlock)}},
      {"a chunk that comes whole among blocks is stored as a chunk",
       kLarge,
       {{kChunk - 10, 2 * kChunk + 10}},
       {1, kChunk + 20, Records(4, kChunk + 2 * kBlock)}},
      {"the last block of a chunk joins them all",
       kLarge,
       {{0, kChunk / 2}, {kChunk / 2, kChunk}, {0, kChunk}},
       {2, kChunk, Records(10, 2 * kChunk)}},
      {"a long read takes no notice of blocks",
       kLarge,
       {{0, 10}, {10 * kChunk - 10, 10 * kChunk}, {0, 8 * kChunk}},
       {3, 20 + 8 * kChunk, Records(11, 2 * kBlock + 8 * kChunk)}},
      {"the last block of an object is short",
       kLarge + 2 * kBlock + 64,
       {{kLarge + 2 * kBlock, kLarge + 2 * kBlock + 8}},
       {1, 8, Records(2, 64)}},
      {"a write outdates blocks",
       kLarge,
       {{0, 10}, {0, 0}, {kBlock, kBlock + 10}, {0, 10}},
       {3, 30, Records(5, 3 * kBlock)}},
      {"a small object in blocks becomes one record when it is read whole",
       kSmall,
       {{0, 10}, {0, kSmall}, {kSmall - 10, kSmall}, {0, kSmall}},
       {2, 10 + kSmall, Records(3, kBlock + kSmall)}},
      {"a small object whose blocks are all cached is a hit",
       kSmall,
       {{0, 3 * kBlock}, {3 * kBlock, kSmall}, {0, kSmall}},
       {2, kSmall, Records(7, 2 * kSmall)}},
      {"blocks that cover an object make one record",
       kBlock,
       {{10, 20}, {0, kBlock}},
       {1, 10, Records(1, kBlock)}},
  };
  for (const Case& c : cases) {
    const Tally tally = TallyOfReads(c.size_bytes, c.reads);
    EXPECT_EQ(tally.misses, c.expected.misses) << c.name;
    EXPECT_EQ(tally.missed_bytes, c.expected.missed_bytes) << c.name;
    EXPECT_EQ(tally.flash_write_bytes, c.expected.flash_write_bytes) << c.name;
  }
}

TEST(FlashModelBlocks, AreOffWithASizeOfZeroOrOfAChunk) {
  for (const uint64_t block_bytes : {uint64_t{0}, kChunk}) {
    const Tally tally = TallyOfReads(kLarge, {{0, 10}, {kChunk - 10, kChunk}}, block_bytes);
    EXPECT_EQ(tally.misses, 1U);
    EXPECT_EQ(tally.flash_write_bytes, Records(2, kChunk));
  }
}

TEST(FlashStore, ContainsWhatIsOnProbation) {
  FlashStore store(index::GeometryFor(8 * kMiB, kMiB),
                   {.probation_in_ram = true, .ram_bytes = kMiB});
  constexpr uint64_t kRecords = 4000;
  for (uint64_t key = 1; key <= kRecords; ++key) store.Put(index::Hash{Scramble(key)}, kBlock);
  const index::Hash last{Scramble(kRecords)};
  EXPECT_FALSE(store.index().Find(last).has_value());
  EXPECT_TRUE(store.Contains(last));
  store.Erase(last);
  EXPECT_FALSE(store.Contains(last));
}

}  // namespace
}  // namespace varve::sim
