#pragma once

#include <atomic>
#include <memory>
#include <string_view>

#include "daemon/cache/cache.h"
#include "engine/engine.h"
#include "tests/daemon/cache/fake_origin.h"
#include "tests/support/temp_dir.h"

namespace varve::cache {

class FakeClock final : public Clock {
 public:
  WallTime Now() const override { return WallTime(std::chrono::seconds(1'700'000'000 + offset_s)); }

  std::atomic<int64_t> offset_s = 0;
};

// A real engine, and what a Cache needs besides.
struct Rig {
  Rig() {
    EngineOptions store{.directory = folder.path() / "store", .cache_bytes = kMinCacheBytes};
    store.ram_bytes = 8 * kMiB;
    store.load_wait = std::chrono::minutes(1);
    engine = std::move(*Engine::Open(store));
  }

  // Chunks of 4 KiB, two to a run.
  static Options SmallChunks() { return {.chunk_bytes = 4 * kKiB, .read_ahead_bytes = 96 * kKiB}; }

  testing::TempDir folder;
  std::unique_ptr<Engine> engine;
  FakeClock clock;
};

}  // namespace varve::cache
