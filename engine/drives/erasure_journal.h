#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/status.h"
#include "engine/drives/folder.h"
#include "engine/io/sync.h"
#include "engine/log/keyed_hasher.h"

namespace varve::drives {

// Lists the keys that a store must erase once it has loaded, because they changed or were found to
// be out of date meanwhile. The list is a file of the store's own hashes, 8 bytes each, so it takes
// little memory and outlasts a crash. Thread-safe.
class ErasureJournal {
 public:
  // Takes over the list that a run which never finished loading has left in `folder`, or begins
  // one. The file is opened now, because clients may later take every descriptor. Blocks.
  ErasureJournal(const Folder& folder, const log::Secret& secret);
  // Deletes the file if it is empty.
  ~ErasureJournal();

  // Never waits.
  void Add(std::string_view key);
  // Waits until the keys added so far are durable, but not for a write that has taken over 2 s.
  io::Task<Status> Sync();

  // Returns some of the hashes from position `first` on, or none at the end of the list. Fails if
  // the list is incomplete, and the store must then be given up. Blocks.
  Result<std::vector<index::Hash>> Read(uint64_t first) const;

  // Makes the whole list durable for the next run. No key may be added afterwards. Blocks.
  Status Close();
  // Deletes the file, once the store has recorded the erasures. Blocks.
  Status Remove();

 private:
  void KeepWriting();
  Status Write(uint64_t first, const std::vector<index::Hash>& hashes);
  void StopWriting();

  const Folder& folder_;
  const log::KeyedHasher hasher_;
  Fd file_;  // Opened before any hash is durable.

  mutable std::mutex mutex_;
  uint64_t durable_count_ = 0;
  std::vector<index::Hash> pending_;  // These follow the durable ones.
  io::Instant pending_since_;
  Status incomplete_;  // Why a hash is missing from the list.
  Status write_failure_;
  bool stopping_ = false;
  std::condition_variable added_;
  io::Condition written_;
  std::thread writer_;
};

}  // namespace varve::drives
