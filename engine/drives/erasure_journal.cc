#include "engine/drives/erasure_journal.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "engine/base/units.h"
#include "engine/io/timer.h"
#include "engine/types.h"

namespace varve::drives {
namespace {

constexpr uint64_t kHashBytes = sizeof(index::Hash);
constexpr uint64_t kMaxJournalHashes = 2 * kGiB / kHashBytes;
constexpr uint64_t kMaxPendingHashes = 32 * kMiB / kHashBytes;
constexpr uint64_t kHashesPerRead = 64 * kKiB / kHashBytes;
constexpr std::chrono::milliseconds kJournalRetryDelay{100};

}  // namespace

// The marker is inverted so that no key can be chosen whose hash is a prefix's header.
ErasureJournal::ErasureJournal(const Folder& folder, const log::Secret& secret)
    : folder_(folder),
      hasher_(secret),
      prefix_marker_(~static_cast<uint64_t>(hasher_.HashOf("prefix"))) {
  file_ = Fd(open(folder_.PathOf(kErasuresFile).c_str(), O_RDWR | O_CLOEXEC));
  struct stat facts {};
  if (file_ && fstat(file_.get(), &facts) == 0) {
    // A torn last write may have left arbitrary hashes, which erase nothing.
    durable_count_ = facts.st_size / kHashBytes;
  } else if (errno != ENOENT) {
    incomplete_ = Status::FromErrno(kErasuresFile, errno);
  } else if (Result<Fd> created = folder_.OpenToUpdate(kErasuresFile); created.ok()) {
    file_ = std::move(*created);  // Otherwise each write tries again.
  }
  writer_ = std::thread([this] { KeepWriting(); });
}

ErasureJournal::~ErasureJournal() {
  StopWriting();
  if (durable_count_ == 0 && incomplete_.ok()) std::ignore = Remove();
}

void ErasureJournal::Add(std::string_view key) {
  const index::Hash hash = hasher_.HashOf(key);
  Append({&hash, 1});
}

void ErasureJournal::AddPrefix(std::string_view prefix) {
  if (prefix.size() > kMaxKeyBytes) return;  // No key begins with it.
  std::vector<index::Hash> words(1 + RoundUp(prefix.size(), kHashBytes) / kHashBytes);
  words.front() = index::Hash{prefix_marker_ + prefix.size()};
  if (!prefix.empty()) std::memcpy(&words[1], prefix.data(), prefix.size());
  Append(words);
}

void ErasureJournal::Append(std::span<const index::Hash> words) {
  const std::lock_guard lock(mutex_);
  if (!incomplete_.ok()) return;
  if (pending_.size() >= kMaxPendingHashes || durable_count_ >= kMaxJournalHashes) {
    incomplete_ = Status::IoError("too many keys changed while it loaded");
    return;
  }
  if (pending_.empty()) {
    pending_since_ = std::chrono::steady_clock::now();
    added_.notify_one();
  }
  pending_.insert(pending_.end(), words.begin(), words.end());
}

io::Task<Status> ErasureJournal::Sync(Duration timeout) {
  io::Timer deadline([this] {
    const std::lock_guard lock(mutex_);
    written_.NotifyAll();
  });
  std::unique_lock lock(mutex_);
  const uint64_t target = durable_count_ + pending_.size();
  deadline.SetAt(pending_since_ + timeout);
  while (!outcome_) {
    if (durable_count_ >= target && incomplete_.ok()) co_return Status();
    if (!deadline.is_set()) {
      const Status& cause = incomplete_.ok() ? write_failure_ : incomplete_;
      co_return Status::TimedOut(
          std::string(cause.ok() ? "the disk is not answering" : cause.message()));
    }
    co_await written_.Wait(lock);
  }
  co_return *outcome_;
}

void ErasureJournal::Settle(Status outcome) {
  const std::lock_guard lock(mutex_);
  outcome_ = std::move(outcome);
  written_.NotifyAll();
}

// A prefix that was cut short is dropped at the next header, or is completed by the words that
// follow it. Nobody was told that it was durable, and a wrong prefix can only cost misses.
Result<ErasureJournal::Batch> ErasureJournal::ReadNext() {
  Result<std::vector<index::Hash>> words = Read(read_count_);
  if (!words.ok()) return words.status();
  read_count_ += words->size();
  Batch batch{.hashes = std::move(*words)};
  for (const index::Hash word : batch.hashes) {
    if (const uint64_t size = static_cast<uint64_t>(word) - prefix_marker_; size <= kMaxKeyBytes) {
      prefix_bytes_ = size;
      prefix_.clear();
    } else if (prefix_bytes_) {
      prefix_.append(reinterpret_cast<const char*>(&word), kHashBytes);
    }
    if (prefix_bytes_ && prefix_.size() >= *prefix_bytes_) {
      batch.prefixes.push_back(prefix_.substr(0, *prefix_bytes_));
      prefix_bytes_.reset();
    }
  }
  return batch;
}

Result<std::vector<index::Hash>> ErasureJournal::Read(uint64_t first) const {
  std::unique_lock lock(mutex_);
  if (!incomplete_.ok()) return incomplete_;
  if (first >= durable_count_) {
    const auto begin = pending_.begin() + static_cast<ptrdiff_t>(first - durable_count_);
    return std::vector(begin, begin + std::min<ptrdiff_t>(pending_.end() - begin, kHashesPerRead));
  }
  std::vector<index::Hash> hashes(std::min(durable_count_ - first, kHashesPerRead));
  lock.unlock();
  const ssize_t got = pread(file_.get(), hashes.data(), hashes.size() * kHashBytes,
                            static_cast<off_t>(first * kHashBytes));
  if (got != static_cast<ssize_t>(hashes.size() * kHashBytes)) {
    return Status::FromErrno(kErasuresFile, got < 0 ? errno : EIO);
  }
  return hashes;
}

Status ErasureJournal::Close() {
  StopWriting();
  if (!incomplete_.ok() || pending_.empty()) return incomplete_;
  Status written = Write(durable_count_, pending_);
  if (written.ok()) durable_count_ += std::exchange(pending_, {}).size();
  return written;
}

Status ErasureJournal::Remove() {
  StopWriting();
  const std::lock_guard lock(mutex_);
  pending_ = std::vector<index::Hash>();
  const bool exists = static_cast<bool>(std::exchange(file_, Fd()));
  return exists ? folder_.Remove(kErasuresFile) : Status();
}

void ErasureJournal::KeepWriting() {
  std::unique_lock lock(mutex_);
  while (true) {
    added_.wait(lock, [this] { return stopping_ || !pending_.empty(); });
    if (stopping_) return;
    const std::vector<index::Hash> hashes = pending_;
    const uint64_t first = durable_count_;
    lock.unlock();
    const Status written = Write(first, hashes);
    lock.lock();
    write_failure_ = written;
    if (written.ok()) {
      durable_count_ += hashes.size();
      pending_.erase(pending_.begin(), pending_.begin() + std::ssize(hashes));
      pending_since_ = std::chrono::steady_clock::now();
    }
    written_.NotifyAll();
    if (!written.ok()) added_.wait_for(lock, kJournalRetryDelay, [this] { return stopping_; });
  }
}

Status ErasureJournal::Write(uint64_t first, const std::vector<index::Hash>& hashes) {
  if (!file_) {
    Result<Fd> file = folder_.OpenToUpdate(kErasuresFile);
    if (!file.ok()) return file.status();
    file_ = std::move(*file);
  }
  const size_t bytes = hashes.size() * kHashBytes;
  errno = ENOSPC;  // A short write sets none.
  if (pwrite(file_.get(), hashes.data(), bytes, static_cast<off_t>(first * kHashBytes)) !=
          static_cast<ssize_t>(bytes) ||
      fdatasync(file_.get()) != 0) {
    return Status::FromErrno(kErasuresFile, errno);
  }
  return {};
}

void ErasureJournal::StopWriting() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    added_.notify_one();
  }
  if (writer_.joinable()) writer_.join();
}

}  // namespace varve::drives
