#include <gmock/gmock.h>
#include <sys/resource.h>

#include <chrono>
#include <future>
#include <map>

#include "engine/base/fd.h"
#include "engine/base/text_file.h"
#include "engine/io/sync.h"
#include "tests/engine/store/engine_fixture.h"

namespace varve::testing {
namespace {

using ::testing::HasSubstr;

class RestartTest : public EngineTest {
 protected:
  // Keys 0 to 99, of which 0 has been erased and 1 replaced.
  void Populate() {
    Open();
    PutMany(0, 100, 10'000);
    Erase(0);
    Put(1, 10'000, 1);
    engine_.reset();
  }

  void ExpectWhole() {
    Open();
    EXPECT_EQ(VersionOf(0), -1);
    EXPECT_EQ(VersionOf(1), 1);
    EXPECT_EQ(Hits(2, 98), 98);
  }

  void ExpectEmptyAndWorking() {
    Open();
    EXPECT_EQ(Hits(0, 100), 0);
    Populate();
    ExpectWhole();
    engine_.reset();
  }

  // Makes `changes` in a run whose index never loads, and leaves what a crash then would.
  void CrashWhileLoading(const std::function<void()>& changes) {
    namespace fs = std::filesystem;
    const fs::path crashed = dir_.path() / "crashed";
    fs::copy(options_.directory, crashed, fs::copy_options::recursive);
    {
      const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
      const auto load_wait = std::exchange(options_.load_wait, {});
      Open();
      options_.load_wait = load_wait;
      changes();
      fs::copy_file(PathOf("varve.erasures"), crashed / "varve.erasures",
                    fs::copy_options::overwrite_existing);
    }
    engine_.reset();
    fs::remove_all(options_.directory);
    fs::rename(crashed, options_.directory);
  }

  std::filesystem::path WriteAheadLog() const {
    for (const auto& file : std::filesystem::directory_iterator(PathOf("varve.checkpoint"))) {
      if (file.path().extension() == ".log") return file.path();
    }
    return {};
  }
};

TEST_F(RestartTest, IsWarmUnderAnyPolicy) {
  Populate();
  for (const std::string_view policy : index::PolicyNames()) {
    options_.policy.name = policy;
    ExpectWhole();
    EXPECT_EQ(engine_->Stats().recovered_records, 99);
  }
}

TEST_F(RestartTest, KeepsQueueOrderCountersAndGhost) {
  Open();
  PutMany(0, 2'400, 30'000);
  const int hit = 1'000;
  ASSERT_EQ(Hits(hit, 1) + Hits(hit, 1), 2);
  const int ghost = 100;
  ASSERT_FALSE(engine_->Contains(Key(ghost)));
  ASSERT_TRUE(engine_->Close().ok());
  const EngineStats before = engine_->Stats();

  Open();
  EXPECT_EQ(engine_->Stats().records, before.records);
  EXPECT_EQ(engine_->Stats().ghosts, before.ghosts);
  Put(ghost, 30'000);
  PutMany(3'000, 1'000, 30'000);
  EXPECT_FALSE(engine_->Contains(Key(hit + 1))) << "the oldest go first";
  EXPECT_TRUE(engine_->Contains(Key(2'399))) << "the newest go last";
  PutMany(4'000, 2'400, 30'000);
  EXPECT_FALSE(engine_->Contains(Key(2'399)));
  EXPECT_EQ(VersionOf(hit), 0) << "its counter took it to the main queue";
  EXPECT_EQ(VersionOf(ghost), 0) << "the ghost took it to the main queue";
}

TEST_F(RestartTest, AnOldValueInMainStaysDeadOnceTheNewOneHasLeftSmall) {
  Open();
  PutMany(0, 1, 30'000);
  ASSERT_EQ(Hits(0, 1) + Hits(0, 1), 2);
  PutMany(1, 2'400, 30'000);
  ASSERT_EQ(engine_->Stats().reinsertions, 1);
  Put(0, 30'000, 1);
  PutMany(3'000, 2'400, 30'000);
  ASSERT_FALSE(engine_->Contains(Key(0)));
  Open();
  EXPECT_EQ(VersionOf(0), -1);
}

TEST_F(RestartTest, GrowingKeepsEverythingAndShrinkingGivesTheSpaceBack) {
  Populate();
  options_.cache_bytes = 2 * kMinCacheBytes;
  ExpectWhole();
  PutMany(100, 3'000, 30'000);
  EXPECT_EQ(Hits(100, 3'000), 3'000);

  options_.cache_bytes = kMinCacheBytes;
  Open();
  EXPECT_GT(Hits(100, 3'000), 1'900);
  EXPECT_EQ(std::filesystem::file_size(PathOf("varve.segments")), kMinCacheBytes);
  Erase(3'099);
  options_.cache_bytes = 2 * kMinCacheBytes;
  Open();
  EXPECT_EQ(VersionOf(3'099), -1);
}

TEST_F(RestartTest, RefusalsNameTheCauseAndLoseNothing) {
  Populate();
  const EngineOptions good = options_;

  options_.cache_bytes = kMiB;
  EXPECT_THAT(RefusalToOpen(), HasSubstr("1 MiB is too small"));
  options_.cache_bytes = 2'000 * kGiB;
  EXPECT_THAT(RefusalToOpen(), HasSubstr("too small: the cache needs 2 TiB"));
  options_ = good;
  options_.policy.name = "lifo";
  EXPECT_THAT(RefusalToOpen(), HasSubstr("s3fifo"));
  options_ = good;
  options_.directory = PathOf("varve.segments") / "below a file";
  EXPECT_THAT(RefusalToOpen(), HasSubstr("cannot make the folder: Not a directory"));
  options_ = good;

  const size_t version_at = ReadTextFile(PathOf("varve.manifest"))->find("version 1");
  Overwrite("varve.manifest", version_at, "version 9");
  EXPECT_THAT(RefusalToOpen(), HasSubstr("format version 9, and this release reads version 1"));
  Overwrite("varve.manifest", version_at, "version 1");

  ExpectWhole();
  EXPECT_THAT(RefusalToOpen(), HasSubstr("locked by another process"));
}

TEST_F(RestartTest, DamagedOrShortSegmentsAreCountedMisses) {
  Populate();
  Overwrite("varve.segments", 25'000, "damage");
  Open();
  EXPECT_EQ(Hits(2, 98), 97);
  EXPECT_EQ(engine_->Stats().checksum_failures, 1);

  std::filesystem::resize_file(PathOf("varve.segments"), 0);
  EXPECT_EQ(Hits(0, 100), 0);
  EXPECT_EQ(engine_->Stats().io_errors, 98);
  ExpectEmptyAndWorking();
}

TEST_F(RestartTest, ACheckpointThatHasLostAnythingIsNotBelieved) {
  namespace fs = std::filesystem;
  const std::function<void()> damages[] = {
      [&] { fs::remove_all(PathOf("varve.checkpoint")); },
      [&] { fs::remove(PathOf("varve.checkpoint/CURRENT")); },
      [&] { fs::remove(PathOf("varve.checkpoint/watermark")); },
      [&] { fs::remove(PathOf("varve.manifest")); },
      [&] { fs::remove(WriteAheadLog()); },
      [&] { fs::resize_file(WriteAheadLog(), fs::file_size(WriteAheadLog()) - 1); },
      [&] { Overwrite(WriteAheadLog(), fs::file_size(WriteAheadLog()) / 2, "damage"); },
      [&] { Overwrite("varve.manifest", 60, "damage"); }};
  for (const std::function<void()>& damage : damages) {
    fs::remove_all(options_.directory);
    Populate();
    damage();
    ExpectEmptyAndWorking();
  }
}

TEST_F(RestartTest, ChangesMadeWhileTheIndexLoadsHold) {
  Populate();
  options_.load_wait = {};
  options_.ram_bytes = kMiB;
  Open();
  Put(2, 100, 1);
  io::Task<Status> erasing = engine_->Erase(Key(3));
  for (int look = 0; look < 2; ++look) {
    EXPECT_EQ(VersionOf(2), 1);
    EXPECT_EQ(VersionOf(3), -1);
    Flush();
  }
  EXPECT_TRUE(loop_->RunUntilDone(std::move(erasing)).ok());
  EXPECT_EQ(Hits(4, 96), 96);
}

TEST_F(RestartTest, MillionsOfMissesDuringTheLoadLeaveItWarm) {
  Populate();
  options_.load_wait = {};
  {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    const auto lease_end = std::chrono::steady_clock::now() + std::chrono::seconds(40);
    Open();
    for (int number = 99; number < 2'100'000; ++number) engine_->Put(Key(number), "", "");
    if (std::chrono::steady_clock::now() > lease_end) GTEST_SKIP() << "the lease has run out";
    ASSERT_TRUE(engine_->IsLoading());
  }
  Flush();
  EXPECT_EQ(Hits(2, 97), 97);
  EXPECT_EQ(VersionOf(99), -1);
  engine_.reset();
  EXPECT_FALSE(std::filesystem::exists(PathOf("varve.erasures")));
}

TEST_F(RestartTest, ErasingWhatIsUnloadedKeepsNewerValues) {
  Populate();
  options_.load_wait = {};
  options_.ram_bytes = kMiB;
  {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    Open();
    Put(2, 100, 1);
    const std::vector<std::string> keys = {Key(2), Key(3)};
    EXPECT_TRUE(loop_->RunUntilDone(engine_->EraseUnloaded(keys)).ok());
  }
  Flush();
  EXPECT_EQ(VersionOf(2), 1);
  EXPECT_EQ(VersionOf(3), -1);
  EXPECT_EQ(Hits(4, 96), 96);
}

TEST_F(RestartTest, ALoadWithoutDescriptorsRecordsErasuresAndAStopThenLosesNothing) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizers' check of virtual calls needs a pipe";
#endif
  Populate();
  const auto load_wait = std::exchange(options_.load_wait, {});
  Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
  Open();
  rlimit limit{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &limit), 0);
  const rlimit none{0, limit.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &none), 0);
  const std::vector<std::string> keys = {Key(2)};
  const Status erased = loop_->RunUntilDone(engine_->EraseUnloaded(keys));
  held = Fd();
  engine_->Put(Key(3), "1", "");
  const Status closed = engine_->Close();
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &limit), 0);
  EXPECT_TRUE(erased.ok()) << erased.message();
  EXPECT_TRUE(closed.ok()) << closed.message();

  options_.load_wait = load_wait;
  Open();
  EXPECT_EQ(Hits(2, 2), 0);
  EXPECT_EQ(Hits(4, 96), 96);
  Open();
  engine_.reset();
  EXPECT_FALSE(std::filesystem::exists(PathOf("varve.erasures")));
}

TEST_F(RestartTest, ReadsAndChangesHoldWhileTheStandbyMovesIntoTheStore) {
  constexpr int kCount = 20'000;
  Populate();
  options_.load_wait = {};
  options_.ram_bytes = 32 * kMiB;
  Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
  Open();
  for (int number = 0; number < kCount; ++number) Put(number, 100, 2);
  held = Fd();
  while (engine_->IsLoading()) ASSERT_EQ(VersionOf(2), 2);
  for (int number = 0; number < kCount; ++number) {
    if (number % 2 == 0) {
      ASSERT_EQ(VersionOf(number), 2);
    } else {
      Put(number, 100, 3);
    }
  }
  Flush();
  for (int number = 0; number < kCount; ++number) ASSERT_EQ(VersionOf(number), 2 + number % 2);
}

TEST_F(RestartTest, APrefixErasedDuringTheLoadGoesAtOnceAndLaterValuesStay) {
  Populate();
  options_.load_wait = {};
  options_.ram_bytes = kMiB;
  Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
  Open();
  Put(10, 100, 1);
  const auto erase = [&]() -> io::Task<> {
    const Status erased = co_await engine_->ErasePrefix(Key(1));
    EXPECT_TRUE(erased.ok());
  };
  const auto erase_and_put = [&]() -> io::Task<> {
    io::TaskGroup group;
    group.Spawn(erase());
    EXPECT_FALSE(engine_->Contains(Key(10)));
    Put(11, 100, 1);
    held = Fd();
    co_await group.Join();
  };
  loop_->RunUntilDone(erase_and_put());
  for (int life = 0; life < 2; ++life) {
    Flush();
    EXPECT_EQ(Hits(1, 1) + Hits(10, 1) + Hits(12, 8), 0);
    EXPECT_EQ(VersionOf(11), 1);
    EXPECT_EQ(Hits(20, 80), 80);
    Open();
  }
}

TEST_F(RestartTest, PrefixesErasedDuringTheLoadOutlastACrash) {
  Open();
  const std::string long_key(kMaxKeyBytes, 'x');
  const std::string odd_key("8 bytes\0and more", 16);
  for (const std::string& key : {long_key, odd_key}) ASSERT_TRUE(engine_->Put(key, "", "old"));
  Flush();
  Populate();
  CrashWhileLoading([&] {
    ErasePrefix(Key(1));
    Erase(20);
    // The last of these lies across two reads of the journal.
    for (const char letter : {'u', 'v', 'w', 'x'}) ErasePrefix(std::string(kMaxKeyBytes, letter));
    ErasePrefix(odd_key.substr(0, 8));
    ErasePrefix(long_key + "x");
  });
  for (int life = 0; life < 2; ++life) {
    Open();
    EXPECT_EQ(Hits(1, 1) + Hits(10, 11), 0);
    EXPECT_EQ(Hits(21, 79), 79);
    for (const std::string& key : {long_key, odd_key}) {
      EXPECT_FALSE(loop_->RunUntilDone(engine_->Get(key)));
    }
  }
  engine_.reset();
  CrashWhileLoading([&] { ErasePrefix(""); });
  Open();
  EXPECT_EQ(Hits(0, 100), 0);
}

TEST_F(RestartTest, APrefixThatACrashCutShortHidesNoLaterErasure) {
  Populate();
  CrashWhileLoading([&] { ErasePrefix(std::string(100, 'x')); });
  std::filesystem::resize_file(PathOf("varve.erasures"), 20);
  CrashWhileLoading([&] {
    Erase(20);
    ErasePrefix(Key(1));
  });
  Open();
  EXPECT_EQ(Hits(1, 1) + Hits(10, 11), 0);
  EXPECT_EQ(Hits(21, 79), 79);
}

TEST_F(RestartTest, AnErasureWaitsForAFailingJournalOnlyUntilItWorksOrTheLoadEnds) {
  options_.journal_timeout = std::chrono::hours(1);
  for (const bool load_ends : {false, true}) {
    std::filesystem::remove_all(options_.directory);
    Populate();
    const std::filesystem::path missing = BreakJournal();
    Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    const auto load_wait = std::exchange(options_.load_wait, {});
    Open();
    options_.load_wait = load_wait;
    const auto erase = [&]() -> io::Task<> {
      const Status erased = co_await engine_->Erase(Key(2));
      EXPECT_TRUE(erased.ok()) << erased.message();
    };
    const auto erase_and_mend = [&]() -> io::Task<> {
      io::TaskGroup group;
      group.Spawn(erase());
      if (load_ends) {
        held = Fd();
      } else {
        std::filesystem::create_directory(missing);
      }
      co_await group.Join();
    };
    loop_->RunUntilDone(erase_and_mend());
    held = Fd();
    Open();
    EXPECT_EQ(VersionOf(2), -1);
    EXPECT_EQ(Hits(3, 97), 97);
    engine_.reset();
    std::filesystem::remove_all(missing);
  }
}

TEST_F(RestartTest, AnErasureThatTheOnlyDriveCannotRecordDuringTheLoadFails) {
  Populate();
  BreakJournal();
  options_.load_wait = {};
  options_.journal_timeout = {};
  {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    Open();
    EXPECT_EQ(loop_->RunUntilDone(engine_->Erase(Key(2))).code(), Status::Code::kTimedOut);
  }
  Flush();
  Erase(3);
  EXPECT_EQ(Hits(2, 98), 96);
}

TEST_F(RestartTest, AFullJournalEmptiesTheCacheOnlyOnce) {
  Populate();
  std::ofstream(PathOf("varve.erasures")).close();
  std::filesystem::resize_file(PathOf("varve.erasures"), 2 * kGiB);
  const auto put_while_loading = [&] {
    const Fd held = HoldUp(PathOf("varve.checkpoint/watermark"));
    const auto load_wait = std::exchange(options_.load_wait, {});
    Open();
    options_.load_wait = load_wait;
    engine_->Put(Key(100), "", "");
  };
  put_while_loading();
  Open();
  engine_.reset();
  ASSERT_FALSE(std::filesystem::exists(PathOf("varve.erasures")));
  ExpectEmptyAndWorking();
  put_while_loading();
  ExpectWhole();
}

TEST_F(RestartTest, AnErasedPrefixStaysErasedAndLaterValuesStay) {
  options_.ram_bytes = 200 * kKiB;
  Open();
  PutMany(0, 100, 10'000);
  Put(10, 100, 1);
  ASSERT_TRUE(loop_->RunUntilDone(engine_->ErasePrefix(Key(1))).ok());
  Put(11, 100, 1);
  for (int life = 0; life < 2; ++life) {
    EXPECT_EQ(Hits(1, 1) + Hits(10, 1) + Hits(12, 8), 0);
    EXPECT_EQ(VersionOf(11), 1);
    EXPECT_EQ(Hits(20, 80), 80);
    Open();
  }
}

TEST_F(RestartTest, WithoutAUsableDiskRamServesAndTheStoreIsNotBelievedAgain) {
  Populate();
  std::filesystem::rename(PathOf("varve.checkpoint/watermark"), PathOf("aside"));
  std::filesystem::create_directory(PathOf("varve.checkpoint/watermark"));
  options_.ram_bytes = kMiB;
  Open();
  EXPECT_EQ(engine_->Stats().failed_drives, 1);
  Put(200, 100);
  EXPECT_EQ(VersionOf(200), 0);
  Erase(2);
  engine_.reset();

  std::filesystem::remove(PathOf("varve.checkpoint/watermark"));
  std::filesystem::rename(PathOf("aside"), PathOf("varve.checkpoint/watermark"));
  ExpectEmptyAndWorking();
}

TEST_F(RestartTest, ACheckCountsDamageAndChangesNothing) {
  const auto check = [this] { return std::async(CheckStore, options_.directory).get(); };
  const auto files = [this] {
    std::map<std::string, std::filesystem::file_time_type> times;
    for (const auto& file : std::filesystem::recursive_directory_iterator(options_.directory)) {
      times[file.path()] = file.last_write_time();
    }
    return times;
  };
  Populate();
  EXPECT_EQ(check()->sound_records, 99);
  Overwrite("varve.segments", 25'000, "damage");
  const auto before = files();
  EXPECT_EQ(check()->damaged_records, 1);
  EXPECT_TRUE(files() == before);
  Open();
  EXPECT_THAT(std::string(check().status().message()), HasSubstr("locked"));
}

}  // namespace
}  // namespace varve::testing
