#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>

#include "engine/base/counter.h"
#include "engine/base/status.h"
#include "engine/base/units.h"
#include "engine/io/buffer.h"
#include "engine/io/device.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"
#include "engine/log/keyed_hasher.h"
#include "engine/log/purges.h"
#include "engine/log/segment_table.h"
#include "index/index.h"

namespace varve::log {

// Keeps a device that hangs from hanging its callers. For any thread.
class DeadlineGuard {
 public:
  // Runs a transfer, and returns kTimedOut once `limit` has passed. The transfer then goes on in
  // the background and keeps `buffer` alive. While many are overdue, new ones fail at once.
  io::Task<Status> Run(io::Task<Status> transfer, io::Buffer buffer, Duration limit);

  bool is_hung() const { return *overdue_ >= kMaxOverdue; }

 private:
  static constexpr int kMaxOverdue = 8;

  std::shared_ptr<std::atomic<int>> overdue_ = std::make_shared<std::atomic<int>>(0);
};

struct Counters {
  Counter reads;
  Counter read_bytes;
  Counter writes;
  Counter write_bytes;
  Counter reinsertions;
  Counter reinserted_bytes;
  Counter reclaimed_segments;
  Counter relinked_segments;
  Counter checksum_failures;
  Counter io_errors;
};

// The state that the writer, reclaimer, readers and checkpoint of one store share.
//
// What was erased never comes back because of one invariant. Every record that recovery could
// find is in the index, or noted dead, or in the segment that is being reclaimed or copied from it.
struct Log {
  Log(io::Device& device, const Secret& secret, const index::Geometry& geometry,
      const index::PolicyOptions& policy)
      : device(device), hasher(secret), segments(geometry), index(geometry, policy) {}

  // Read, Write and Sync call the device with a deadline, on any thread. `owner` holds the bytes.
  io::Task<Status> Read(uint64_t address, std::span<char> into, const io::Buffer& owner);
  io::Task<Status> Write(uint64_t address, std::string_view bytes, const io::Buffer& owner);
  io::Task<Status> Sync();

  // Whether what is put now is unlikely to be readable from flash later.
  bool is_failing() const { return writes_failing || checkpoint_failing || guard.is_hung(); }

  // Counts a failure of the device, the checkpoint or a checksum, and logs at most one a second.
  void ReportFault(const Status& fault);

  // These members are safe on any thread.
  io::Device& device;
  const KeyedHasher hasher;
  SegmentTable segments;
  index::Index index;
  Purges purges;
  Counters counters;
  DeadlineGuard guard;
  std::atomic<bool> writes_failing = false;
  std::atomic<bool> checkpoint_failing = false;

  // These members belong to the store's thread.
  uint64_t next_generation = 1;
  uint64_t next_stamp = 1;
  bool stopping = false;
  // Notified after anything that another of the store's few coroutines could be waiting for.
  io::Condition progress;
};

}  // namespace varve::log
