#pragma once

#include <list>
#include <string>

#include "engine/io/device.h"
#include "tests/engine/crash/world.h"

namespace varve::testing {

// A drive with a volatile cache. At a power cut it keeps, loses or tears each unsynced write
// regardless of the others.
class FlakyDevice final : public io::Device {
 public:
  // How long a call that hangs takes: longer than any deadline.
  static constexpr std::chrono::seconds kHang{25};

  FlakyDevice(World& world, size_t size_bytes)
      : world_(world), visible_(size_bytes, '\0'), durable_(visible_) {}

  uint32_t read_alignment_bytes() const override { return alignment_bytes_; }
  io::Task<Status> Read(uint64_t offset, std::span<char> into) override;
  io::Task<Status> Write(uint64_t offset, std::string_view bytes) override;
  io::Task<Status> Sync() override;

  void LosePower();
  // Once the engine that was running has stopped.
  void Restart();

 private:
  struct Unsynced {
    uint64_t offset;
    std::string bytes;
    uint64_t finished_at = UINT64_MAX;
  };

  Duration Latency() {
    return world_.OneIn(10 * world_.device_fault_odds) ? kHang : world_.Latency();
  }

  World& world_;
  const uint32_t alignment_bytes_ = world_.OneIn(2) ? 512 : 4096;
  std::string visible_;
  std::string durable_;
  std::list<Unsynced> unsynced_;
  uint64_t finished_writes_ = 0;
};

}  // namespace varve::testing
