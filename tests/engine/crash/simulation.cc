#include "tests/engine/crash/simulation.h"

#include <fmt/core.h>

#include "engine/base/text.h"
#include "engine/io/timer.h"
#include "engine/store/store.h"
#include "tests/engine/crash/flaky_database.h"
#include "tests/engine/crash/flaky_device.h"
#include "tests/support/pattern.h"

namespace varve::testing {
namespace {

using namespace std::chrono_literals;

constexpr index::Geometry kGeometry{16, 16 * kKiB};
constexpr int kLives = 4;
constexpr int kClients = 3;
constexpr int kStepsPerClient = 200;

// What the model knows of a key. Every put and erase takes the next version.
struct History {
  std::string key;
  uint64_t latest = 0;
  io::Instant changed_at;
  uint64_t oldest_now = 0;          // The oldest version that a read may see.
  uint64_t oldest_after_crash = 0;  // The same, should the power fail.
  bool must_survive = false;
};

class Simulation {
 public:
  Simulation(uint64_t seed, Checkpoint checkpoint, Sabotage sabotage)
      : world_(seed, sabotage),
        keys_(20 + world_.Below(400)),
        database_(world_,
                  checkpoint == Checkpoint::kModel ? NewModelRows(world_) : NewRocksRows(world_)) {
    for (size_t i = 0; i < keys_.size(); ++i) keys_[i].key = fmt::format("key {}", i);
    options_.secret = {seed, 0};
    options_.geometry = kGeometry;
  }

  io::Task<Outcome> Run() {
    for (int life = 0; life <= kLives && outcome_.violation.empty(); ++life) {
      co_await Live(life == kLives);
    }
    co_return outcome_;
  }

 private:
  void ChooseCircumstances(bool is_last) {
    const std::vector<std::string_view> policies = index::PolicyNames();
    options_.policy = {.name = std::string(policies[world_.Below(policies.size())]),
                       .probation_in_ram = world_.OneIn(6),
                       .ram_bytes = world_.OneIn(2) ? 0 : 20 * kKiB};
    if (index::FindFault(options_.policy)) options_.policy.probation_in_ram = false;
    options_.write_queue_bytes = world_.OneIn(4) ? 8 * kKiB : 64 * kKiB;
    options_.purge_limits = {.prefixes = world_.OneIn(2) ? 2U : 1'000U, .shares = 1};
    const bool healthy = !world_.OneIn(4);
    world_.device_fault_odds = healthy || world_.OneIn(2) ? 0 : 30;
    world_.database_fault_odds = healthy || world_.OneIn(2) ? 0 : 20;
    faulty_ |= !healthy;
    const uint64_t steps = is_last ? UINT64_MAX : 1 + world_.Below(world_.OneIn(5) ? 30 : 1'500);
    world_.PowerOn(steps, [this] { LosePower(); });
  }

  io::Task<> Live(bool is_last) {
    if (const Status opened = database_.Open(); !opened.ok()) {
      co_return Violation("the database did not open: " + std::string(opened.message()));
    }
    ChooseCircumstances(is_last);
    store_ = std::make_unique<store::Store>(options_, device_, database_, io::Loop::Current());
    const Status started = co_await store_->thread().Start();
    const bool was_stopped_cleanly = std::exchange(stopped_cleanly_, false);
    if (started.ok()) {
      if (world_.powered()) co_await CheckRecovered();
      if (!is_last) co_await Serve();
      co_await ShutDown();
    } else if (world_.powered()) {
      // However often the database failed before a clean stop, nothing is lost.
      if (!faulty_ || (was_stopped_cleanly && started.code() == Status::Code::kCorruption)) {
        Violation("recovery failed: " + std::string(started.message()));
      }
      StartEmpty();
    }
    world_.Cut();
    recovered_ = false;
    co_await io::Sleep(2 * FlakyDevice::kHang);  // Whatever is under way must end first.
    store_.reset();
    device_.Restart();
  }

  void StartEmpty() {
    ++options_.secret[1];
    database_.Clear();
  }

  io::Task<> CheckRecovered() {
    for (History& history : keys_) {
      if (history.must_survive && !faulty_ && !store_->Contains(history.key)) {
        Violation(history.key + " was lost, though it was stored over a second before the cut");
      }
      history.oldest_now = history.oldest_after_crash;
    }
    recovered_ = true;
    if (world_.OneIn(6)) co_await ChangeLayout();
    // Once the cache is serving, a crash takes nothing back to before what could be read.
    for (History& history : keys_) {
      const std::optional<uint64_t> version = co_await Read(history);
      if (!world_.powered()) co_return;
      if (version) history.oldest_now = history.oldest_after_crash = *version;
      history.changed_at = io::Loop::Current().now();
    }
    if (!faulty_ && Stats().checksum_failures > 0) Violation("recovery indexed a damaged record");
  }

  io::Task<> Serve() {
    io::TaskGroup clients;
    for (int client = 0; client < kClients; ++client) clients.Spawn(Client());
    co_await clients.Join();
  }

  io::Task<> ShutDown() {
    if (world_.powered() && world_.OneIn(2)) {
      const Status stopped = co_await store_->thread().Stop();
      stopped_cleanly_ = stopped.ok() && world_.powered();
      if (stopped_cleanly_) {
        for (History& history : keys_) history.changed_at -= 1h;
      }
    } else {
      world_.Cut();
      co_await store_->thread().Abandon();
    }
    const EngineStats stats = Stats();
    outcome_.reinsertions += stats.reinsertions;
    outcome_.faults += stats.io_errors + stats.checksum_failures;
  }

  io::Task<> Client() {
    for (int step = 0; step < kStepsPerClient && world_.powered(); ++step) {
      History& history = keys_[world_.Below(1 + world_.Below(keys_.size()))];
      const uint64_t choice = world_.Below(100);
      if (choice < 45) {
        co_await Read(history);
      } else if (choice < 90) {
        Write(history);
      } else if (choice < 99) {
        co_await Erase(history);
      } else {
        co_await ErasePrefix(history.key);
      }
      const Duration pause = world_.OneIn(60) ? 1'200ms : world_.Latency();
      co_await io::Sleep(pause);
    }
  }

  uint64_t Change(History& history) {
    Age(history);
    history.changed_at = io::Loop::Current().now();
    return history.oldest_now = ++history.latest;
  }

  // A change is durable within a second, whether or not anyone waited for it.
  bool Age(History& history) const {
    const bool aged = !faulty_ && io::Loop::Current().now() - history.changed_at > 1s;
    if (aged) history.oldest_after_crash = history.oldest_now;
    return aged;
  }

  void Write(History& history) {
    const uint64_t version = Change(history);
    const size_t size = world_.Below(store::MaxBodyBytes(kGeometry.segment_bytes) + 1);
    const std::string body = Pattern(history.key, version, size);
    store_->Put(history.key, std::to_string(version), std::array<std::string_view, 1>{body});
  }

  io::Task<> Erase(History& history) {
    const uint64_t version = Change(history);
    store_->Erase(history.key);
    const Status erased = co_await store_->Commit();
    if (erased.ok() && world_.powered()) {
      history.oldest_after_crash = std::max(history.oldest_after_crash, version);
    }
  }

  io::Task<> ErasePrefix(std::string prefix) {
    const auto is_under = [&prefix](std::string_view key) { return key.starts_with(prefix); };
    const auto start = [&] { return store_->ErasePrefix(prefix); };
    co_await Purge(is_under, start);
  }

  // Another drive takes a quarter of the keys, and may give them new values.
  io::Task<> ChangeLayout() {
    log::KeyShare share;
    share.layout.drives = {{0, 3, true}, {1 + world_.Below(3), 1, true}};
    const auto has_moved = [&share](std::string_view key) { return !share.Has(key); };
    const auto start = [&] { return store_->thread().EraseOutside(share); };
    co_await Purge(has_moved, start);
  }

  // It takes effect some time during the call, so only what was there before must be gone.
  template <typename Predicate, typename Start>
  io::Task<> Purge(const Predicate& covers, const Start& start) {
    std::vector<std::pair<History*, uint64_t>> erased;
    for (History& history : keys_) {
      if (!covers(history.key)) continue;
      erased.emplace_back(&history, ++history.latest);
      Age(history);
      history.changed_at = io::Loop::Current().now();
    }
    const Status status = co_await start();
    if (status.code() == Status::Code::kUnavailable) Violation("a purge was refused");
    for (const auto& [history, version] : erased) {
      history->oldest_now = std::max(history->oldest_now, version);
      if (!status.ok() || !world_.powered()) continue;
      history->oldest_after_crash = std::max(history->oldest_after_crash, version);
    }
  }

  io::Task<std::optional<uint64_t>> Read(const History& history) {
    const uint64_t oldest = history.oldest_now;
    const std::optional<Value> value = co_await store_->Get(history.key, {});
    if (!value) co_return std::nullopt;
    const uint64_t version = ParseUnsigned(value->meta).value_or(0);
    if (version < oldest) {
      Violation(fmt::format("{} came back at version {}, after {}", history.key, version, oldest));
    }
    if (value->body != Pattern(history.key, version, value->body_bytes)) {
      Violation(history.key + " has wrong bytes");
    }
    ++outcome_.values_checked;
    outcome_.digest =
        outcome_.digest * 31 + version + io::Loop::Current().now().time_since_epoch().count();
    co_return version;
  }

  void LosePower() {
    ++outcome_.power_cuts;
    device_.LosePower();
    database_.LosePower();
    if (!recovered_) {
      ++outcome_.cuts_in_recovery;
      return;
    }
    // With a RAM tier, a value may be present without being on flash.
    for (History& history : keys_) {
      history.must_survive =
          Age(history) && options_.policy.ram_bytes == 0 && store_->Contains(history.key);
    }
  }

  EngineStats Stats() const {
    EngineStats stats;
    store_->AddTo(stats);
    return stats;
  }

  void Violation(std::string what) {
    if (outcome_.violation.empty()) outcome_.violation = std::move(what);
  }

  World world_;
  std::vector<History> keys_;
  FlakyDevice device_{world_, kGeometry.capacity_bytes()};
  FlakyDatabase database_;
  store::StoreOptions options_;
  std::unique_ptr<store::Store> store_;
  bool faulty_ = false;  // Faults have been injected, so values may be missing.
  bool recovered_ = false;
  bool stopped_cleanly_ = false;
  Outcome outcome_;
};

}  // namespace

Outcome Simulate(uint64_t seed, Checkpoint checkpoint, Sabotage sabotage) {
  io::Loop loop(std::make_unique<VirtualTime>());
  Simulation simulation(seed, checkpoint, sabotage);
  return loop.RunUntilDone(simulation.Run());
}

}  // namespace varve::testing
