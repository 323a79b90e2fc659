#include <fcntl.h>
#include <gmock/gmock.h>
#include <linux/loop.h>
#include <sys/ioctl.h>

#include <barrier>
#include <thread>

#include "engine/base/fd.h"
#include "tests/engine/store/engine_fixture.h"

namespace varve::testing {
namespace {

class DrivesTest : public EngineTest {
 protected:
  std::string Second() const { return dir_.path() / "second"; }

  // A loop device over a new file of 65 MiB, gone once this test is. Empty where there are none.
  std::string NewLoopDevice(uint32_t block_bytes = 512) {
    const std::filesystem::path image = dir_.Write("image", "");
    std::filesystem::resize_file(image, 65 * kMiB);
    const Fd file(open(image.c_str(), O_RDWR));
    const Fd control(open("/dev/loop-control", O_RDWR));
    loop_config config{.fd = static_cast<uint32_t>(file.get()), .block_size = block_bytes};
    config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
    // To be told of a free device is not to have it: another process may configure it first.
    for (int rival = 0; rival < 16; ++rival) {
      std::string path = "/dev/loop" + std::to_string(ioctl(control.get(), LOOP_CTL_GET_FREE));
      device_ = Fd(open(path.c_str(), O_RDWR));
      if (ioctl(device_.get(), LOOP_CONFIGURE, &config) == 0) return path;
      if (errno != EBUSY) break;
    }
    return "";
  }

  // Leaves the engine open on the first drive, with keys 0 to 49 erased behind the second's back.
  void EraseWhileTheSecondDriveIsAway() {
    options_.extra_drives = {{Second(), kMinCacheBytes}};
    Open();
    PutMany(0, 50, 1'000);
    const std::vector<DriveOptions> second = std::exchange(options_.extra_drives, {});
    Open();
    for (int number = 0; number < 50; ++number) Erase(number);
    options_.extra_drives = second;
  }

  Fd device_;
};

TEST_F(DrivesTest, KeysSpreadBySizeAndALostDriveLosesOnlyItsShare) {
  options_.extra_drives = {{Second(), 3 * kMinCacheBytes}};
  Open();
  PutMany(0, 2'000, 1'000);
  Open();
  EXPECT_EQ(Hits(0, 2'000), 2'000);
  EXPECT_EQ(engine_->Stats().capacity_bytes / kMinCacheBytes, 4);
  engine_.reset();
  std::filesystem::remove_all(Second());
  Open();
  EXPECT_NEAR(Hits(0, 2'000), 500, 100);
}

TEST_F(DrivesTest, ARefusalCarriesThePathOfItsDrive) {
  options_.extra_drives = {{Second(), 0}};  // A folder needs a size.
  for (const Status& refusal :
       {ValidateDrives(options_).status(), Engine::Open(options_).status()}) {
    EXPECT_EQ(refusal.path(), Second());
    EXPECT_EQ(refusal.In("context").path(), Second());
    EXPECT_THAT(std::string(refusal.message()), ::testing::StartsWith(Second() + ": "));
  }
}

TEST_F(DrivesTest, ADriveThatMissedARunBringsNothingBack) {
  EraseWhileTheSecondDriveIsAway();
  Open();
  EXPECT_EQ(Hits(0, 50), 0);
}

TEST_F(DrivesTest, NorDoesItWhenTheOthersMembershipIsDamaged) {
  EraseWhileTheSecondDriveIsAway();
  Overwrite("varve.roll", 0, "damage");
  Open();
  EXPECT_EQ(Hits(0, 50), 0);
}

TEST_F(DrivesTest, AnotherSpellingOfAPathMovesNoKey) {
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  PutMany(0, 50, 1'000);
  options_.extra_drives[0].path += "/./";
  Open();
  EXPECT_EQ(Hits(0, 50), 50);
}

TEST_F(DrivesTest, AKeyThatMovesToANewDriveAndBackHasNoOldValue) {
  Open();
  PutMany(0, 50, 1'000);
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  for (int number = 0; number < 50; ++number) Put(number, 1'000, 1);
  options_.extra_drives.clear();
  Open();
  for (int number = 0; number < 50; ++number) EXPECT_NE(VersionOf(number), 0);
  EXPECT_GT(Hits(0, 50), 0);
}

TEST_F(DrivesTest, NorDoesOneThatIsErasedWhileAnotherDriveHoldsIt) {
  Open();
  PutMany(0, 50, 1'000);
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  for (int number = 0; number < 50; ++number) Erase(number);
  options_.extra_drives.clear();
  Open();
  EXPECT_EQ(Hits(0, 50), 0);
}

TEST_F(DrivesTest, ErasuresDoNotWaitForALoadingDriveAndOutlastACrashAndAChangeOfLayout) {
  Open();
  PutMany(0, 100, 1'000);
  engine_.reset();
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  const auto load_wait = std::exchange(options_.load_wait, {});
  const std::filesystem::path crashed = dir_.path() / "crashed";
  std::filesystem::copy(options_.directory, crashed, std::filesystem::copy_options::recursive);
  {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    Open();
    for (int number = 0; number < 25; ++number) {
      Erase(number);
      const std::vector<std::string> keys = {Key(25 + number)};
      EXPECT_TRUE(loop_->RunUntilDone(engine_->EraseUnloaded(keys)).ok());
    }
    ASSERT_TRUE(engine_->IsLoading());
    std::filesystem::copy_file(PathOf("varve.erasures"), dir_.path() / "erasures");
  }
  engine_.reset();

  // This is what a crash would have left: the first run's store, and the journal.
  std::filesystem::remove_all(options_.directory);
  std::filesystem::rename(crashed, options_.directory);
  std::filesystem::rename(dir_.path() / "erasures", PathOf("varve.erasures"));
  options_.extra_drives.clear();
  options_.load_wait = load_wait;
  Open();
  EXPECT_EQ(Hits(0, 50), 0);
  EXPECT_EQ(Hits(50, 50), 50);
}

TEST_F(DrivesTest, ALoadingDriveThatCannotRecordErasuresIsExcludedAndHoldsUpNoMore) {
  Open();
  PutMany(0, 100, 1'000);
  engine_.reset();
  BreakJournal();
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  options_.journal_timeout = {};
  const auto load_wait = std::exchange(options_.load_wait, {});
  {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    Open();
    for (int number = 0; number < 10; ++number) Erase(number);
    ErasePrefix(Key(1));
  }
  options_.load_wait = load_wait;
  Open();
  EXPECT_EQ(Hits(0, 100), 0);
}

TEST_F(DrivesTest, ASmallSpareDriveLowersNoLimitAndCostsNoValue) {
  options_.cache_bytes = 4 * kMinCacheBytes;
  Open();
  const uint64_t max_body_bytes = engine_->max_body_bytes();
  PutMany(0, 50, max_body_bytes);
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  EXPECT_EQ(engine_->max_body_bytes(), max_body_bytes);
  EXPECT_EQ(Hits(0, 50), 50);

  // A fifth of the keys go to the spare when they are new and small, and leave it as they grow.
  int version = 0;
  for (const uint64_t size_bytes : {kKiB, max_body_bytes, kKiB}) {
    ++version;
    for (int number = 0; number < 50 && size_bytes == kKiB; ++number) Erase(number);
    for (int number = 0; number < 50; ++number) Put(number, size_bytes, version);
    Open();
    for (int number = 0; number < 50; ++number) EXPECT_EQ(VersionOf(number), version);
    EXPECT_EQ(engine_->Stats().records, 50);
  }
  options_.extra_drives.clear();
  Open();
  EXPECT_LT(Hits(0, 50), 50) << "the spare took small values";
}

TEST_F(DrivesTest, ACrashHidesNoLargeValueBehindTheSmallOneThatReplacedIt) {
  namespace fs = std::filesystem;
  options_.cache_bytes = 3 * kMinCacheBytes;
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  PutMany(0, 50, engine_->max_body_bytes());
  engine_.reset();
  const fs::path earlier = dir_.path() / "earlier";
  fs::copy(PathOf("varve.checkpoint"), earlier);
  Open();
  for (int number = 0; number < 50; ++number) Put(number, kKiB, 1);
  engine_.reset();

  // The spare has committed the puts, and the large drive has not.
  fs::remove_all(PathOf("varve.checkpoint"));
  fs::rename(earlier, PathOf("varve.checkpoint"));
  Open();
  EXPECT_EQ(Hits(0, 50), 50);
  EXPECT_EQ(engine_->Stats().records, 50);
}

TEST_F(DrivesTest, ALargeAndASmallValuePutAtOnceLeaveOneCopy) {
  constexpr int kCount = 200;
  options_.cache_bytes = 4 * kMinCacheBytes;
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  std::barrier together(2);
  const auto put_all = [&](size_t size_bytes) {
    const std::string body(size_bytes, 'x');
    for (int number = 0; number < kCount; ++number) {
      together.arrive_and_wait();
      engine_->Put(Key(number), "", body);
    }
  };
  std::thread large(put_all, engine_->max_body_bytes());
  put_all(kKiB);
  large.join();
  Flush();
  int present = 0;
  for (int number = 0; number < kCount; ++number) present += engine_->Contains(Key(number));
  EXPECT_EQ(engine_->Stats().records, present);
}

TEST_F(DrivesTest, ADeviceThatIsMissingIsRefusedUnlessItWasThereBefore) {
  const std::string link = dir_.path() / "disk";
  options_.extra_drives = {{link}};
  EXPECT_EQ(RefusalToOpen(), link + ": not a block device, and a folder needs a size");

  const std::string device = NewLoopDevice();
  if (device.empty()) GTEST_SKIP() << "no loop device";
  std::filesystem::create_symlink(device, link);
  Open();
  PutMany(0, 1'000, 1'000);
  std::filesystem::remove(link);
  Open();
  EXPECT_EQ(engine_->Stats().failed_drives, 1);
  EXPECT_NEAR(Hits(0, 1'000), 500, 100);
  Erase(1);
  PutMany(0, 1'000, 1'000);
  EXPECT_EQ(Hits(0, 1'000), 1'000);
}

TEST_F(DrivesTest, WithItsOnlyDeviceGoneItErasesAndTheDeviceComesBackEmpty) {
  const std::string device = NewLoopDevice();
  if (device.empty()) GTEST_SKIP() << "no loop device";
  const std::string link = dir_.path() / "disk";
  std::filesystem::create_symlink(device, link);
  options_.cache_bytes = 0;
  options_.extra_drives = {{link}};
  Open();
  PutMany(0, 50, 1'000);
  std::filesystem::remove(link);
  Open();
  EXPECT_EQ(engine_->Stats().failed_drives, 1);
  Erase(1);
  std::filesystem::create_symlink(device, link);
  Open();
  EXPECT_EQ(engine_->Stats().failed_drives, 0);
  EXPECT_EQ(Hits(0, 50), 0);
}

TEST_F(DrivesTest, ADriveThatCannotRecordMembershipIsLeftOutAndComesBackEmpty) {
  options_.extra_drives = {{Second(), kMinCacheBytes}};
  Open();
  PutMany(0, 1'000, 1'000);
  std::filesystem::create_directory(PathOf("varve.roll.new"));
  Open();
  EXPECT_EQ(engine_->Stats().failed_drives, 1);
  const int kept = Hits(0, 1'000);
  EXPECT_NEAR(kept, 500, 100);
  Erase(1'000);
  std::filesystem::remove(PathOf("varve.roll.new"));
  Open();
  EXPECT_EQ(Hits(0, 1'000), kept);
}

TEST_F(DrivesTest, ABlockDeviceIsWarmAfterARestartWithEitherBlockSize) {
  for (const uint32_t block_bytes : {512, 4096}) {
    const std::string device = NewLoopDevice(block_bytes);
    if (device.empty()) GTEST_SKIP() << "no loop device";
    options_.cache_bytes = 0;
    options_.extra_drives = {{device}};
    Open();
    PutMany(0, 500, 3'000);
    EXPECT_THAT(RefusalToOpen(), ::testing::HasSubstr("mounted or in use"));
    engine_.reset();
    const std::string directory = std::exchange(options_.directory, Second());
    EXPECT_THAT(RefusalToOpen(), ::testing::HasSubstr("name the right cache folder"));
    options_.directory = directory;
    Open();
    EXPECT_EQ(Hits(0, 500), 500);
    engine_.reset();
  }
}

TEST_F(DrivesTest, ADeviceWithOtherDataIsRefusedUntouched) {
  const std::string device = NewLoopDevice();
  if (device.empty()) GTEST_SKIP() << "no loop device";
  ASSERT_EQ(pwrite(device_.get(), "mine", 4, 40 * kMiB), 4);
  options_.extra_drives = {{device}};
  EXPECT_THAT(RefusalToOpen(), ::testing::HasSubstr("holds other data"));

  std::string bytes(65 * kMiB, 'x');
  ASSERT_EQ(pread(device_.get(), bytes.data(), bytes.size(), 0), bytes.size());
  EXPECT_EQ(bytes.find_first_not_of('\0'), 40 * kMiB);
  EXPECT_EQ(bytes.find_last_not_of('\0'), 40 * kMiB + 3);
}

}  // namespace
}  // namespace varve::testing
