#include "tests/engine/crash/flaky_device.h"

#include "engine/io/buffer.h"
#include "engine/io/timer.h"

namespace varve::testing {

io::Task<Status> FlakyDevice::Read(uint64_t offset, std::span<char> into) {
  VARVE_CHECK(offset % alignment_bytes_ == 0 && into.size() % alignment_bytes_ == 0);
  VARVE_CHECK(offset + into.size() <= visible_.size());
  // The halves are read at different times, as when a write overtakes a read.
  const size_t half = into.size() / 2;
  co_await io::Sleep(Latency());
  visible_.copy(into.data(), half, offset);
  co_await io::Sleep(Latency());
  visible_.copy(into.data() + half, into.size() - half, offset + half);
  world_.Step();
  if (world_.OneIn(world_.device_fault_odds)) co_return Status::FromErrno("read", EIO);
  if (world_.OneIn(world_.device_fault_odds)) into[world_.Below(into.size())] ^= 0x10;
  co_return Status();
}

io::Task<Status> FlakyDevice::Write(uint64_t offset, std::string_view bytes) {
  VARVE_CHECK(offset % io::kBlockBytes == 0 && bytes.size() % io::kBlockBytes == 0);
  VARVE_CHECK(offset + bytes.size() <= visible_.size());
  if (world_.OneIn(world_.device_fault_odds)) co_return Status::FromErrno("write", ENOSPC);
  Unsynced& write = unsynced_.emplace_back(Unsynced{offset, std::string(bytes)});
  world_.Step();
  co_await io::Sleep(Latency());
  visible_.replace(offset, bytes.size(), bytes);
  write.finished_at = ++finished_writes_;
  world_.Step();
  co_return Status();
}

io::Task<Status> FlakyDevice::Sync() {
  const uint64_t covered = finished_writes_;
  co_await io::Sleep(Latency());
  world_.Step();
  if (world_.OneIn(world_.device_fault_odds)) co_return Status::FromErrno("sync", EIO);
  if (!world_.powered() || world_.sabotage == Sabotage::kDeviceIgnoresSync) co_return Status();
  std::erase_if(unsynced_, [&](const Unsynced& write) {
    if (write.finished_at > covered) return false;
    durable_.replace(write.offset, write.bytes.size(), write.bytes);
    return true;
  });
  world_.Step();
  co_return Status();
}

void FlakyDevice::LosePower() {
  constexpr size_t kSectorBytes = 512;
  for (const Unsynced& write : unsynced_) {
    if (world_.OneIn(3)) continue;
    const uint64_t tear_odds = world_.OneIn(2) ? 0 : 8;
    for (size_t at = 0; at < write.bytes.size(); at += kSectorBytes) {
      if (world_.OneIn(tear_odds)) continue;
      durable_.replace(write.offset + at, kSectorBytes, write.bytes, at, kSectorBytes);
    }
  }
}

void FlakyDevice::Restart() {
  unsynced_.clear();
  visible_ = durable_;
}

}  // namespace varve::testing
