// Random readers, writers, evictions and faults on several threads. Whatever happens, a finished
// response is exactly one version, and none older than a write that had been acknowledged.
#include <gtest/gtest.h>

#include <array>
#include <thread>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/range.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"
#include "tests/daemon/cache/fake_exchange.h"
#include "tests/daemon/cache/rig.h"

namespace varve::cache {
namespace {

constexpr std::array<uint64_t, 6> kModelSizes = {0, 100, 4096, 4097, 16384, 70001};

struct World {
  World(Rig& parts, uint64_t seed, const Options& options)
      : rig(parts), origin_id(std::to_string(seed)), cache(*rig.engine, rig.clock, options) {}

  Rig& rig;
  OriginId origin_id;
  FakeSite site;
  Cache cache;
  std::array<std::atomic<uint64_t>, kModelSizes.size()> acknowledged{};
  std::atomic<int> finished = 0;
  std::atomic<int> failed = 0;
};

class Actor {
 public:
  Actor(World& world, Handler& handler, const Upstream& upstream, uint64_t seed)
      : world_(world), handler_(handler), upstream_(upstream), random_(seed) {}

  static io::Task<> Run(Actor actor) {
    for (int step = 0; step < 30; ++step) co_await actor.Step();
  }

 private:
  io::Task<> Step() {
    object_ = random_() % kModelSizes.size();
    target_ = "/" + std::to_string(kModelSizes[object_]);
    flavour_ = random_() % 2 == 0 ? "Flavour: a" : "Flavour: b";
    const uint64_t dice = random_() % 100;
    if (dice < 4) {
      co_await Put();
    } else if (dice < 7) {
      world_.site.Change(target_);
    } else if (dice < 9) {
      world_.rig.clock.offset_s += 200;
    } else if (dice < 17) {
      const std::string object_key = ObjectKey(world_.origin_id, target_).record();
      world_.rig.engine->Put(ChunkKey(object_key, random_() % 18), "of another version", "x");
    } else if (dice < 22) {
      co_await ReadInTurn();
    } else if (dice < 30) {
      co_await Read("HEAD", std::nullopt);
      std::optional<Range> tail;
      if (object_ % 2 == 1) tail = Range{.suffix_bytes = 8};
      co_await Read("GET", tail);
    } else {
      co_await Get();
    }
  }

  io::Task<> ReadInTurn() {
    const uint64_t step = 1 + random_() % 5000;
    for (uint64_t first = 0; first < std::min(8 * step, kModelSizes[object_]); first += step) {
      const Range range{.span = {first, first + step}};
      co_await Read("GET", range);
    }
  }

  io::Task<> Put() {
    FakeExchange exchange("PUT", target_);
    const RequestContext context(exchange, upstream_);
    co_await handler_.Serve(context);
    const uint64_t version = VersionOf(exchange);
    std::atomic<uint64_t>& latest = world_.acknowledged[object_];
    for (uint64_t seen = latest; seen < version && !latest.compare_exchange_weak(seen, version);) {
    }
  }

  io::Task<> Get() {
    const uint64_t first = random_() % (kModelSizes[object_] + 2);
    const Range ranges[] = {{.span = {first, first + 1 + random_() % 9000}},
                            {.span = {first, kUnknownLength}},
                            {.suffix_bytes = first}};
    std::optional<Range> range;
    if (random_() % 2 == 0) range = ranges[random_() % 3];
    return Read(random_() % 10 == 0 ? "HEAD" : "GET", range);
  }

  io::Task<> Read(std::string method, std::optional<Range> asked) {
    const uint64_t size = kModelSizes[object_];
    const Range range = asked.value_or(Range());
    std::string fields = asked ? "Range: " + FormatRange(range) + "\n" : "";
    fields += flavour_;
    FakeExchange exchange(method, target_, fields);
    exchange.before_write = [this] { return Dawdle(); };
    left_ = false;
    const uint64_t oldest = world_.acknowledged[object_];
    const RequestContext context(exchange, upstream_);
    co_await handler_.Serve(context);
    if (left_) co_return;
    EXPECT_NE(exchange.finished, exchange.aborted) << target_ << " " << fields;
    if (!exchange.finished || exchange.status == 502) {
      ++world_.failed;
    } else if (exchange.status == 416) {
      EXPECT_FALSE(Resolve(range, size));
    } else {
      ++world_.finished;
      Check(exchange, exchange.status == 206 ? *Resolve(range, size) : Span{0, size}, oldest);
    }
  }

  void Check(const FakeExchange& exchange, Span span, uint64_t oldest) {
    EXPECT_GE(VersionOf(exchange), oldest);
    if (exchange.request().method == "HEAD") return;
    // With no validator, a response may go on in a later version that begins with the same bytes.
    const uint64_t newest =
        world_.site.features.etag ? VersionOf(exchange) : world_.site.Version(target_);
    bool matches = false;
    for (uint64_t version = VersionOf(exchange); version <= newest && !matches; ++version) {
      matches =
          exchange.received == FakeSite::Body(target_, version).substr(span.begin, span.size());
    }
    EXPECT_TRUE(matches) << target_ << " from " << span.begin << ", " << exchange.cache_status;
  }

  io::Task<bool> Dawdle() {
    for (uint64_t turns = random_() % 8; turns > 0; --turns) co_await io::Sleep(Duration::zero());
    left_ = random_() % 100 == 0;
    co_return !left_;
  }

  static uint64_t VersionOf(const FakeExchange& exchange) {
    return ParseUnsigned(FindField(exchange.headers, "X-Version").value()).value();
  }

  World& world_;
  Handler& handler_;
  const Upstream& upstream_;
  std::mt19937_64 random_;
  size_t object_ = 0;
  std::string target_;
  std::string flavour_;
  bool left_ = false;
};

void RunWorker(World& world, uint64_t seed) {
  const std::unique_ptr<io::Loop> loop = std::move(*io::Loop::Create());
  FakeOrigin origin(world.site, seed);
  const Upstream upstream{origin, world.origin_id};
  Handler handler(world.cache);
  io::TaskGroup actors;
  for (int i = 0; i < 5; ++i) actors.Spawn(Actor::Run({world, handler, upstream, seed * 100 + i}));
  loop->RunUntilDone(actors.Join());
  loop->RunUntilDone(handler.Drain());
}

TEST(ModelTest, EveryResponseIsOneRecentVersion) {
  Rig rig;
  constexpr std::string_view kFields[] = {"",
                                          "",
                                          "Vary: Flavour",
                                          "Cache-Control: no-cache",
                                          "Cache-Control: max-age=9, stale-while-revalidate=999",
                                          "",
                                          "Cache-Control: private"};
  const char* const asked_seeds = std::getenv("VARVE_SEEDS");
  const uint64_t seeds = asked_seeds != nullptr ? std::stoul(asked_seeds) : 32;
  for (uint64_t seed = 0; seed < seeds; ++seed) {
    SCOPED_TRACE(seed);
    Options options = Rig::SmallChunks();
    if (seed % 11 != 10) options.block_bytes = kKiB;
    if (seed % 5 == 4) options.fill_buffer_bytes = 16 * kKiB;
    World world(rig, seed, options);
    world.site.features = {.ranges = (seed & 1) == 0,
                           .etag = (seed & 2) == 0,
                           .conditions = (seed & 4) == 0,
                           .length = (seed & 8) == 0,
                           .percent_broken = seed % 3 == 2 ? 10 : 0,
                           .fields = std::string(kFields[seed % 7])};
    {
      const std::jthread one(RunWorker, std::ref(world), 2 * seed);
      const std::jthread other(RunWorker, std::ref(world), 2 * seed + 1);
    }
    EXPECT_GT(world.finished, 3 * world.failed);
    EXPECT_EQ(world.cache.active_keys(), 0U);
    EXPECT_EQ(world.cache.fill_buffer_bytes(), 0U);
  }
}

}  // namespace
}  // namespace varve::cache
