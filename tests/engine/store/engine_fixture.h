#pragma once

#include <fcntl.h>
#include <gtest/gtest.h>

#include <csignal>
#include <fstream>

#include "engine/base/fd.h"
#include "engine/engine.h"
#include "tests/engine/store/seeded_secrets.h"
#include "tests/support/pattern.h"
#include "tests/support/temp_dir.h"

namespace varve::testing {

// Another opening of `path` to write waits for as long as the result lives, up to the kernel's
// lease-break time of 45 s.
inline Fd HoldUp(const std::filesystem::path& path) {
  Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  fcntl(file.get(), F_SETSIG, SIGURG);  // It is ignored, as SIGIO is not.
  VARVE_CHECK(fcntl(file.get(), F_SETLEASE, F_RDLCK) == 0);
  return file;
}

// The real engine on real files: 128 segments of 512 KiB and, unless a test asks, no RAM tier.
// --gtest_random_seed=N picks other hash keys.
class EngineTest : public ::testing::Test {
 protected:
  EngineTest() { SeedSecrets(GTEST_FLAG_GET(random_seed)); }

  void Open() {
    engine_.reset();
    Result<std::unique_ptr<Engine>> engine = Engine::Open(options_);
    ASSERT_TRUE(engine.ok()) << engine.status().message();
    engine_ = std::move(*engine);
  }

  std::string RefusalToOpen() { return std::string(Engine::Open(options_).status().message()); }

  static std::string Key(int number) { return "key " + std::to_string(number); }

  void Put(int number, size_t size_bytes, int version = 0) {
    const std::string body = Pattern(Key(number), version, size_bytes);
    while (!engine_->Put(Key(number), std::to_string(version), body)) Flush();
  }

  void PutMany(int first, int count, size_t size_bytes) {
    for (int number = first; number < first + count; ++number) Put(number, size_bytes);
    Flush();
  }

  std::optional<Value> Get(int number, GetOptions options = {}) {
    const std::string key = Key(number);
    return loop_->RunUntilDone(engine_->Get(key, options));
  }

  // The version that a key has, its bytes checked; -1 for a miss.
  int VersionOf(int number) {
    const std::optional<Value> value = Get(number);
    if (!value) return -1;
    const int version = std::stoi(std::string(value->meta));
    EXPECT_TRUE(value->body == Pattern(Key(number), version, value->body_bytes)) << number;
    return version;
  }

  int Hits(int first, int count) {
    int hits = 0;
    for (int number = first; number < first + count; ++number) hits += VersionOf(number) >= 0;
    return hits;
  }

  void Erase(int number) { ASSERT_TRUE(loop_->RunUntilDone(engine_->Erase(Key(number))).ok()); }
  void ErasePrefix(const std::string& prefix) {
    ASSERT_TRUE(loop_->RunUntilDone(engine_->ErasePrefix(prefix)).ok());
  }
  void Flush() { ASSERT_TRUE(loop_->RunUntilDone(engine_->Flush()).ok()); }

  std::filesystem::path PathOf(const std::string& name) const {
    return std::filesystem::path(options_.directory) / name;
  }

  void Overwrite(const std::string& name, size_t offset, std::string_view bytes) const {
    std::fstream file(PathOf(name), std::ios::in | std::ios::out | std::ios::binary);
    file.seekp(static_cast<std::streamoff>(offset)) << bytes;
  }

  // `varve.erasures` cannot be created until the folder that is returned exists.
  std::filesystem::path BreakJournal() const {
    std::filesystem::create_symlink(dir_.path() / "missing/erasures", PathOf("varve.erasures"));
    return dir_.path() / "missing";
  }

  TempDir dir_;
  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  EngineOptions options_{.directory = dir_.path() / "cache",
                         .cache_bytes = kMinCacheBytes,
                         .ram_bytes = 0,
                         .load_wait = std::chrono::minutes(1),
                         .policy = {.name = "s3fifo"},
                         .erase_unloaded_timeout = std::chrono::minutes(1)};
  std::unique_ptr<Engine> engine_;
};

}  // namespace varve::testing
