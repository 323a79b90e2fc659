#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <random>
#include <vector>

#include "daemon/heap/heap.h"
#include "daemon/heap/trimmer.h"
#include "daemon/server/host.h"
#include "daemon/server/memory_budget.h"
#include "engine/base/units.h"
#include "engine/io/buffer.h"
#include "tests/support/temp_dir.h"

namespace varve::server {
namespace {

class UsableMemoryTest : public ::testing::Test {
 protected:
  void Write(const std::string& name, std::string_view text) const {
    std::filesystem::create_directories((root_.path() / name).parent_path());
    root_.Write(name, text);
  }
  MemoryLimit Limit() const { return UsableMemory(root_.path()); }

  testing::TempDir root_;
};

TEST_F(UsableMemoryTest, IsTheMachinesWithoutALimit) {
  EXPECT_EQ(Limit().bytes, PhysicalMemoryBytes());
  Write("proc/self/cgroup", "nonsense\n4:memory:/a\n0::/a\n");
  Write("sys/fs/cgroup/a/memory.max", "max\n");
  Write("sys/fs/cgroup/a/memory.high", "");
  Write("sys/fs/cgroup/memory/a/memory.limit_in_bytes", "9223372036854771712\n");
  EXPECT_EQ(Limit().bytes, PhysicalMemoryBytes());
}

TEST_F(UsableMemoryTest, IsTheLowestOfTheCgroupAndItsAncestors) {
  Write("proc/self/cgroup", "0::/a.slice/b:c.service\n");
  Write("sys/fs/cgroup/other.slice/memory.max", "1000\n");
  Write("sys/fs/cgroup/a.slice/b:c.service/memory.max", "4000\n");
  EXPECT_EQ(Limit().bytes, 4000);
  Write("sys/fs/cgroup/a.slice/memory.max", "3000\n");
  EXPECT_EQ(Limit().bytes, 3000);
  EXPECT_EQ(Limit().source, root_.path() / "sys/fs/cgroup/a.slice/memory.max");
  Write("sys/fs/cgroup/a.slice/b:c.service/memory.high", "2000\n");
  EXPECT_EQ(Limit().bytes, 2000);
}

TEST_F(UsableMemoryTest, FindsAContainersLimitInCgroupV1) {
  Write("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:blkio,memory:/docker/1\n");
  Write("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1000\n");
  Write("sys/fs/cgroup/memory/memory.limit_in_bytes", "5000\n");
  EXPECT_EQ(Limit().bytes, 5000);
  Write("sys/fs/cgroup/memory/docker/1/memory.limit_in_bytes", "4000\n");
  EXPECT_EQ(Limit().bytes, 4000);
}

TEST(Host, WantsHugePagesUnlessTheTunablesLeaveThemOut) {
  EXPECT_TRUE(WantsHugePages(nullptr));
  EXPECT_TRUE(WantsHugePages("glibc.malloc.check=0:glibc.malloc.hugetlb=1"));
  EXPECT_FALSE(WantsHugePages(""));
  EXPECT_FALSE(WantsHugePages("glibc.malloc.hugetlb=0"));
}

constexpr MemorySettings kUsualSettings = {.ram_bytes = 256 * kMiB,
                                           .fill_buffer_bytes = 256 * kMiB,
                                           .write_queue_bytes = 48 * kMiB,
                                           .cache_bytes = 1024 * kGiB,
                                           .workers = 8};
constexpr DefaultSizes kAllDefault = {true, true, true};

TEST(MemoryBudget, IsThatOfTheManualsExample) {
  EXPECT_EQ(MemoryBudgetBytes(kUsualSettings), 958 * kMiB);
}

TEST(FitSizes, LeavesWhatFits) {
  EXPECT_EQ(FitSizes(kUsualSettings, kAllDefault, 2 * kGiB), kUsualSettings);
}

TEST(FitSizes, KeepsGivenSizesButForARamTierOverTheLimit) {
  EXPECT_EQ(FitSizes(kUsualSettings, {}, 512 * kMiB), kUsualSettings);
  MemorySettings large = kUsualSettings;
  large.ram_bytes = 8 * kGiB;
  const MemorySettings fitted = FitSizes(large, {}, 2 * kGiB);
  EXPECT_EQ(fitted.ram_bytes, 992 * kMiB);
  EXPECT_LE(MemoryBudgetBytes(fitted), AllowedBudgetBytes(2 * kGiB));
  EXPECT_EQ(fitted.fill_buffer_bytes, large.fill_buffer_bytes);
}

TEST(FitSizes, FitsOrEndsAtTheLeastSizesAndNeverRaisesOne) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 2000; ++round) {
    const MemorySettings wanted = {.ram_bytes = random() % (2 * kGiB) >> random() % 12,
                                   .fill_buffer_bytes = random() >> random() % 48,
                                   .write_queue_bytes = random() % kGiB,
                                   .drives = 1 + random() % 8,
                                   .workers = 1 + random() % 64};
    const uint64_t limit = random() % (4 * kGiB);
    const MemorySettings fitted = FitSizes(wanted, kAllDefault, limit);
    ASSERT_LE(fitted.ram_bytes, wanted.ram_bytes);
    ASSERT_LE(fitted.fill_buffer_bytes, wanted.fill_buffer_bytes);
    ASSERT_LE(fitted.write_queue_bytes, wanted.write_queue_bytes);
    if (MemoryBudgetBytes(fitted) <= AllowedBudgetBytes(limit)) continue;
    ASSERT_LE(std::max({fitted.ram_bytes, fitted.fill_buffer_bytes, fitted.write_queue_bytes}),
              16 * kMiB);
  }
}

TEST(PlanTrim, ReleasesFreePagesAndThenEvictsForWhatIsStranded) {
  struct Row {  // In MiB, under a ceiling of 1,000 and with a RAM tier of 600.
    const char* what;
    uint64_t resident, free, stranded, held, release, ram_tier;
  };
  const std::vector<Row> rows = {
      {"under the ceiling", 900, 100, 200, 600, 0, 600},
      {"over it by free pages", 1100, 300, 200, 600, 100, 600},
      {"some free pages are kept", 1100, 50, 0, 600, 34, 600},
      {"over it by connections", 1500, 0, 10, 600, 0, 600},
      {"over it by stranded blocks", 1050, 0, 300, 600, 0, 550},
      {"by both of those", 1200, 0, 116, 600, 0, 500},
      {"the tier regains the room that there is", 950, 30, 400, 300, 0, 380},
      {"a step is bounded", 3000, 1000, 900, 600, 256, 344},
  };
  for (const Row& row : rows) {
    const heap::Usage usage = {row.resident * kMiB, row.free * kMiB, row.stranded * kMiB};
    const heap::TrimPlan plan = heap::PlanTrim(usage, {1000 * kMiB, 600 * kMiB}, row.held * kMiB);
    EXPECT_EQ(plan.release_bytes, row.release * kMiB) << row.what;
    EXPECT_EQ(plan.ram_tier_bytes, row.ram_tier * kMiB) << row.what;
  }
}

TEST(Heap, TellsStrandedBlocksFromFreePagesAndReleasesThePages) {
  if (heap::Measure().resident_bytes == 0) GTEST_SKIP() << "this build has no tcmalloc";
  heap::Configure(/*huge_pages=*/true);
  std::vector<io::Buffer> blocks(64 * kKiB);
  for (io::Buffer& block : blocks) block = io::Buffer::Allocate(900);
  for (size_t at = 0; at < blocks.size(); at += 2) blocks[at] = {};
  EXPECT_GT(heap::Measure().stranded_bytes, 20 * kMiB);

  blocks.clear();
  const heap::Usage emptied = heap::Measure();
  EXPECT_LT(emptied.stranded_bytes, 10 * kMiB);
  EXPECT_GT(emptied.free_bytes, 40 * kMiB);
  heap::Release(emptied.free_bytes);
  EXPECT_LT(heap::Measure().resident_bytes, emptied.resident_bytes - 40 * kMiB);
}

}  // namespace
}  // namespace varve::server
