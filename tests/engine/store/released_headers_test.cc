// Code that was written against the installed headers of release 0.1.0 must keep its meaning.
#include <gtest/gtest.h>

#include <future>
#include <thread>

#include "engine/engine.h"
#include "engine/io/file_pool.h"

namespace varve {
namespace {

TEST(ReleasedHeaders, ACallThatNamesNoFileRunsOnAnotherThread) {
  const auto ran_on = std::make_shared<std::promise<std::thread::id>>();
  std::future<std::thread::id> thread = ran_on->get_future();
  io::RunOnFilePool([ran_on] { ran_on->set_value(std::this_thread::get_id()); });
  EXPECT_NE(thread.get(), std::this_thread::get_id());
}

TEST(ReleasedHeaders, StatisticsKeepTheirPositions) {
  const EngineStats stats{1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16, 17, 18,
                          19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35};
  uint64_t position = 0;
  for (const uint64_t field : {stats.ram_hits,
                               stats.flash_hits,
                               stats.misses,
                               stats.admissions,
                               stats.dropped_admissions,
                               stats.refused_admissions,
                               stats.invalidations,
                               stats.reinsertions,
                               stats.reclaimed_segments,
                               stats.relinked_segments,
                               stats.checksum_failures,
                               stats.io_errors,
                               stats.flash_reads,
                               stats.flash_read_bytes,
                               stats.flash_writes,
                               stats.flash_write_bytes,
                               stats.admitted_bytes,
                               stats.reinserted_bytes,
                               stats.checkpoints,
                               stats.checkpoint_write_bytes,
                               stats.records,
                               stats.ghosts,
                               stats.index_bytes,
                               stats.ram_bytes,
                               stats.write_queue_bytes,
                               stats.capacity_bytes,
                               stats.segment_bytes,
                               stats.small_segments,
                               stats.main_segments,
                               stats.free_segments,
                               stats.recovered_records,
                               stats.checkpoint_lag_ms,
                               stats.drives,
                               stats.loading_drives,
                               stats.failed_drives}) {
    EXPECT_EQ(field, ++position);
  }
}

TEST(ReleasedHeaders, OptionsKeepTheirPositions) {
  const EngineOptions options{"first", 1, {{"second", 2}}, 3, 4, 5, Duration(6), {"fifo"}};
  EXPECT_EQ(options.directory, "first");
  EXPECT_EQ(options.cache_bytes, 1);
  EXPECT_EQ(options.extra_drives.at(0).path, "second");
  EXPECT_EQ(options.extra_drives.at(0).size_bytes, 2);
  EXPECT_EQ(options.segment_bytes, 3);
  EXPECT_EQ(options.ram_bytes, 4);
  EXPECT_EQ(options.write_queue_bytes, 5);
  EXPECT_EQ(options.load_wait, Duration(6));
  EXPECT_EQ(options.policy.name, "fifo");
}

}  // namespace
}  // namespace varve
