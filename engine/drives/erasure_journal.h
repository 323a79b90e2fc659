#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/status.h"
#include "engine/drives/folder.h"
#include "engine/io/sync.h"
#include "engine/log/keyed_hasher.h"

namespace varve::drives {

// Lists the keys and prefixes that a store must erase once it has loaded, because they changed or
// were found to be out of date meanwhile. The list is a file, so it takes little memory and
// outlasts a crash. Thread-safe.
//
// The file is a sequence of 8-byte words. A key is one word, the store's own hash of it. A prefix
// is a header, which is a secret marker plus its size, and then its bytes padded to whole words.
class ErasureJournal {
 public:
  struct Batch {
    // Every word, since keys may follow a prefix that a crash cut short. The words of a prefix
    // match no key. Empty at the end of the list.
    std::vector<index::Hash> hashes;
    std::vector<std::string> prefixes;
  };

  // Takes over the list that a run which never finished loading has left in `folder`, or begins
  // one. The file is opened now, because clients may later take every descriptor. Blocks.
  ErasureJournal(const Folder& folder, const log::Secret& secret);
  // Deletes the file if it is empty.
  ~ErasureJournal();

  // Neither waits.
  void Add(std::string_view key);
  void AddPrefix(std::string_view prefix);
  // Waits until all that has been added is durable. Gives kTimedOut once writes have hung or failed
  // for `timeout`, which may have begun before the call.
  io::Task<Status> Sync(Duration timeout);
  // Makes every Sync, present or later, give `outcome`. For when the load has ended.
  void Settle(Status outcome);

  // Returns the next part of the list. Fails if the list is incomplete, and the store must then be
  // given up. Only one thread may call it. Blocks.
  Result<Batch> ReadNext();

  // Makes the whole list durable for the next run. No key may be added afterwards. Blocks.
  Status Close();
  // Deletes the file, once the store has recorded the erasures. Blocks.
  Status Remove();

 private:
  void Append(std::span<const index::Hash> words);
  Result<std::vector<index::Hash>> Read(uint64_t first) const;
  void KeepWriting();
  Status Write(uint64_t first, const std::vector<index::Hash>& hashes);
  void StopWriting();

  const Folder& folder_;
  const log::KeyedHasher hasher_;
  const uint64_t prefix_marker_;
  Fd file_;  // Opened before any hash is durable.

  // These three belong to ReadNext.
  uint64_t read_count_ = 0;
  std::optional<size_t> prefix_bytes_;  // The size of the prefix that is being read, if any.
  std::string prefix_;

  mutable std::mutex mutex_;
  uint64_t durable_count_ = 0;
  std::vector<index::Hash> pending_;  // These follow the durable ones.
  io::Instant pending_since_ = std::chrono::steady_clock::now();
  Status incomplete_;  // Why a hash is missing from the list.
  Status write_failure_;
  std::optional<Status> outcome_;
  bool stopping_ = false;
  std::condition_variable added_;
  io::Condition written_;
  std::thread writer_;
};

}  // namespace varve::drives
