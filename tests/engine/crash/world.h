// What the simulated machine's parts share: one source of chance, and the power supply.
#pragma once

#include <cstdint>
#include <functional>
#include <random>

#include "engine/io/driver.h"

namespace varve::testing {

// Faults in the engine's surroundings that the simulation must be able to tell from its promises.
enum class Sabotage {
  kNone,
  kDeviceIgnoresSync,
  kRocksDbIgnoresSync,
  kDeadRecordsForgotten,
  kWatermarkIgnored,
};

class World {
 public:
  World(uint64_t seed, Sabotage sabotage) : sabotage(sabotage), random_(seed) {}

  uint64_t Below(uint64_t bound) { return random_() % bound; }
  bool OneIn(uint64_t odds) { return odds != 0 && Below(odds) == 0; }
  // Mostly short, now and then long.
  Duration Latency() { return std::chrono::microseconds(Below(OneIn(20) ? 20'000 : 500)); }

  // `on_cut` is called within the step at which the power fails.
  void PowerOn(uint64_t steps, std::function<void()> on_cut) {
    steps_left_ = steps;
    on_cut_ = std::move(on_cut);
  }
  // A point at which the power may fail. The engine runs on, but nothing more is stored.
  void Step() {
    if (steps_left_ > 0 && --steps_left_ == 0) on_cut_();
  }
  void Cut() {
    if (powered()) steps_left_ = 1;
    Step();
  }
  bool powered() const { return steps_left_ > 0; }

  const Sabotage sabotage;
  // One in so many calls fails; 0 for none.
  uint64_t device_fault_odds = 0;
  uint64_t database_fault_odds = 0;

 private:
  std::mt19937_64 random_;
  uint64_t steps_left_ = 0;
  std::function<void()> on_cut_;
};

// A loop's driver with no I/O, whose clock jumps to the next timer.
class VirtualTime final : public io::Driver {
 public:
  void Submit(io::Operation&) override { VARVE_CHECK(!"the simulation makes no system calls"); }
  void Cancel(io::Operation&) override {}
  void Wait(std::optional<Duration> timeout) override {
    VARVE_CHECK(timeout.has_value() && "deadlock: everything waits and no timer is set");
    now_ += *timeout;
  }
  void Dispatch() override {}
  void Wake() override {}
  io::Instant Now() const override { return now_; }

 private:
  io::Instant now_;
};

}  // namespace varve::testing
