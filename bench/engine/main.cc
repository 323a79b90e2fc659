// Microbenchmarks of the engine's public interface. The argument of each is the body's size.
#include <benchmark/benchmark.h>

#include <string>
#include <vector>

#include "engine/engine.h"
#include "engine/io/sync.h"
#include "tests/support/temp_dir.h"

namespace varve {
namespace {

constexpr uint64_t kStoredBytes = 32 * kMiB;
constexpr size_t kKeyStride = 7919;  // A prime, so that reads visit every key, out of order.

// A store that holds kStoredBytes in bodies of one size.
class FilledStore {
 public:
  FilledStore(uint64_t body_bytes, uint64_t ram_bytes)
      : body_(body_bytes, 'x'),
        loop_(std::move(*io::Loop::Create())),
        engine_(std::move(*Engine::Open(
            {.directory = directory_.path(), .cache_bytes = 256 * kMiB, .ram_bytes = ram_bytes}))) {
    while (keys_.size() < kStoredBytes / body_bytes) Put(keys_.emplace_back(NewKey()));
    Flush();
  }

  Engine& engine() { return *engine_; }
  io::Loop& loop() { return *loop_; }
  size_t size() const { return keys_.size(); }

  std::string NewKey() { return "/bucket/object-" + std::to_string(next_key_++); }
  const std::string& StoredKey() { return keys_[(cursor_ += kKeyStride) % keys_.size()]; }

  void Put(const std::string& key) {
    while (!engine_->Put(key, "meta", body_)) Flush();
  }
  void Flush() { VARVE_CHECK(loop_->RunUntilDone(engine_->Flush()).ok()); }

 private:
  testing::TempDir directory_;
  std::string body_;
  std::unique_ptr<io::Loop> loop_;
  std::unique_ptr<Engine> engine_;
  std::vector<std::string> keys_;
  size_t next_key_ = 0;
  size_t cursor_ = 0;
};

io::Task<> ReadStored(FilledStore& store, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    const std::optional<Value> value = co_await store.engine().Get(store.StoredKey());
    VARVE_CHECK(value.has_value());
  }
}

io::Task<> ReadSideBySide(FilledStore& store, size_t readers, size_t count_each) {
  io::TaskGroup group;
  for (size_t i = 0; i < readers; ++i) group.Spawn(ReadStored(store, count_each));
  co_await group.Join();
}

void RamHit(benchmark::State& state) {
  FilledStore store(state.range(0), 8 * kStoredBytes);
  // Objects enter the RAM tier by being read.
  store.loop().RunUntilDone(ReadSideBySide(store, 32, store.size() / 8));
  int64_t hits = 0;
  for ([[maybe_unused]] auto iteration : state) {
    hits += store.engine().GetFromRam(store.StoredKey()).has_value() ? 1 : 0;
  }
  if (hits != static_cast<int64_t>(state.iterations())) state.SkipWithError("not all in RAM");
  state.SetItemsProcessed(hits);
}
BENCHMARK(RamHit)->Arg(4 * kKiB)->Arg(64 * kKiB);

// All threads ask for one object.
void HotHit(benchmark::State& state) {
  static testing::TempDir directory;
  static const std::unique_ptr<Engine> engine = [] {
    auto opened =
        std::move(*Engine::Open({.directory = directory.path(), .cache_bytes = 256 * kMiB}));
    opened->Put("hot", "meta", std::string(4 * kKiB, 'x'));
    return opened;
  }();
  for ([[maybe_unused]] auto iteration : state) VARVE_CHECK(engine->GetFromRam("hot").has_value());
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(HotHit)->ThreadRange(1, 2)->UseRealTime();

void FlashHit(benchmark::State& state) {
  constexpr size_t kReaders = 32;
  constexpr size_t kReadsEach = 32;
  FilledStore store(state.range(0), 0);
  while (state.KeepRunningBatch(kReaders * kReadsEach)) {
    store.loop().RunUntilDone(ReadSideBySide(store, kReaders, kReadsEach));
  }
  state.SetItemsProcessed(state.iterations());
  state.SetBytesProcessed(state.iterations() * state.range(0));
}
BENCHMARK(FlashHit)->Arg(4 * kKiB)->Arg(64 * kKiB)->UseRealTime();

void Miss(benchmark::State& state) {
  FilledStore store(state.range(0), 8 * kStoredBytes);
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(store.engine().Contains(store.NewKey()));
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(Miss)->Arg(4 * kKiB);

// Long enough to wrap around the store, so that reclaim is part of it.
void PutToFlash(benchmark::State& state) {
  FilledStore store(state.range(0), 0);
  for ([[maybe_unused]] auto iteration : state) store.Put(store.NewKey());
  state.SetItemsProcessed(state.iterations());
  state.SetBytesProcessed(state.iterations() * state.range(0));
}
BENCHMARK(PutToFlash)
    ->Arg(4 * kKiB)
    ->Arg(64 * kKiB)
    ->MinTime(2)
    ->UseRealTime()
    ->MeasureProcessCPUTime();

}  // namespace
}  // namespace varve
