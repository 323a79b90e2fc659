#include "engine/drives/drive_set.h"

#include <glog/logging.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <future>

namespace varve::drives {
namespace {

void EraseOn(Drive& drive, std::string_view key) {
  drive.Change([key](auto& serving) { serving.Erase(key); });
}

// Whether the drive is healthy, but is still loading or has no room for another prefix.
bool IsRefusal(const Status& result) { return result.code() == Status::Code::kUnavailable; }

io::Task<> KeepFailure(io::Task<Status> task, Status& failure) {
  Status status = co_await std::move(task);
  if (!status.ok()) failure = std::move(status);
}

}  // namespace

Result<std::unique_ptr<DriveSet>> DriveSet::Open(const EngineOptions& options) {
  const Result<log::Secret> standby_secret = NewSecret();
  if (!standby_secret.ok()) return standby_secret.status();
  Result<std::vector<OpenedDrive>> opened = OpenDrives(options);
  if (!opened.ok()) return opened.status();

  auto set = std::make_unique<DriveSet>();
  Result<std::unique_ptr<io::LoopThread>> invalidator = io::LoopThread::Start("varve-drives");
  if (!invalidator.ok()) return invalidator.status();
  set->invalidator_ = std::move(*invalidator);
  set->AddMembers(std::move(*opened), options, *standby_secret);
  const io::Instant deadline = std::chrono::steady_clock::now() + options.load_wait;
  for (const Member& member : set->members_) member.drive->BlockUntilLoaded(deadline);
  return set;
}

void DriveSet::AddMembers(std::vector<OpenedDrive> opened, const EngineOptions& options,
                          const log::Secret& standby_secret) {
  segment_bytes_ = UINT32_MAX;
  double total_bytes = 0;
  for (const OpenedDrive& drive : opened) {
    if (!drive.volume) continue;
    total_bytes += static_cast<double>(drive.volume->geometry().capacity_bytes());
    segment_bytes_ = std::min(segment_bytes_, drive.volume->geometry().segment_bytes);
  }
  if (total_bytes == 0) segment_bytes_ = options.segment_bytes;

  for (OpenedDrive& drive : opened) {
    Member& member = members_.emplace_back();
    member.invalidated = drive.invalidated;
    paths_.push_back(drive.path);
    if (drive.volume) {
      std::error_code ignored;
      const std::string name = std::filesystem::canonical(drive.volume->folder().path(), ignored);
      member.identity = XXH3_64bits(name.data(), name.size());
      member.weight = static_cast<double>(drive.volume->geometry().capacity_bytes()) / total_bytes;
    } else if (total_bytes == 0 && members_.size() == 1) {
      member.weight = 1;
    }
    store::StoreOptions share{.secret = standby_secret, .policy = options.policy};
    share.policy.ram_bytes = std::llround(static_cast<double>(options.ram_bytes) * member.weight);
    share.policy.write_budget_bytes_per_second *= member.weight;
    share.write_queue_bytes = options.write_queue_bytes;
    member.drive = std::make_unique<Drive>(drive.path, std::move(drive.volume), share);
    member.drive->StartLoading();
  }
}

Status DriveSet::Close() {
  // Drives close in parallel, so that one that hangs does not keep the others from a clean stop.
  std::vector<std::future<Status>> closing;
  for (const Member& member : members_) {
    closing.push_back(std::async(std::launch::async, &Drive::Close, member.drive.get()));
  }
  std::vector<Status> results;
  Status failure;
  for (std::future<Status>& result : closing) {
    results.push_back(result.get());
    if (!results.back().ok()) failure = results.back();
  }
  // A drive that failed to close may have replaced values without recording that.
  if (!failure.ok()) InvalidateFailed(results);
  return failure;
}

Drive& DriveSet::ChooseDrive(std::string_view key) {
  Drive* best = members_.front().drive.get();
  double best_score = 0;
  for (const Member& member : members_) {
    const uint64_t hash = XXH3_64bits_withSeed(key.data(), key.size(), member.identity);
    const double uniform = std::ldexp(static_cast<double>(hash >> 12) + 0.5, -52);
    const double score = member.weight / -std::log(uniform);
    if (score > best_score) {
      best = member.drive.get();
      best_score = score;
    }
  }
  return *best;
}

bool DriveSet::Put(std::string_view key, std::string_view meta,
                   std::span<const std::string_view> body) {
  const bool fits = key.size() <= kMaxKeyBytes && meta.size() <= kMaxMetaBytes &&
                    ram::TotalBytes(body) <= max_body_bytes();
  Drive* const home = fits ? &DriveFor(key) : nullptr;
  for (const Member& member : members_) {
    if (member.drive.get() != home) EraseOn(*member.drive, key);
  }
  if (fits) return home->Change([&](auto& serving) { return serving.Put(key, meta, body); });
  oversized_.Add();
  return false;
}

void DriveSet::Erase(std::string_view key) {
  for (const Member& member : members_) EraseOn(*member.drive, key);
  invalidations_.Add();
}

io::Task<Status> DriveSet::Commit() { return OnEachDrive(&Drive::Commit, Invalidated::kSkip); }

io::Task<Status> DriveSet::ErasePrefix(std::string prefix) {
  invalidations_.Add();
  return OnEachDrive(
      [prefix = std::move(prefix)](Drive& drive) { return drive.ErasePrefix(prefix); },
      Invalidated::kInclude);
}

io::Task<Status> DriveSet::Flush() { return OnEachDrive(&Drive::Flush, Invalidated::kSkip); }

io::Task<Status> DriveSet::OnEachDrive(std::function<io::Task<Status>(Drive&)> start,
                                       Invalidated invalidated) {
  std::vector<Status> results(members_.size());
  io::TaskGroup group;
  for (size_t i = 0; i < members_.size(); ++i) {
    if (members_[i].invalidated && invalidated == Invalidated::kSkip) continue;
    group.Spawn(KeepFailure(start(*members_[i].drive), results[i]));
  }
  co_await group.Join();
  if (FindUnrecorded(results).ok()) co_return Status();
  auto invalidate = [&] { InvalidateFailed(results); };
  co_await io::RunOn(invalidator_->loop(), invalidate);
  co_return FindUnrecorded(results);
}

Status DriveSet::FindUnrecorded(std::span<const Status> results) const {
  for (size_t i = 0; i < members_.size(); ++i) {
    if (IsRefusal(results[i]) || (!results[i].ok() && !members_[i].invalidated)) return results[i];
  }
  return {};
}

void DriveSet::InvalidateFailed(std::span<const Status> results) {
  std::vector<Member*> failed;
  std::vector<Member*> healthy;
  for (size_t i = 0; i < members_.size(); ++i) {
    Member& member = members_[i];
    Volume* const volume = member.drive->volume();
    if (member.invalidated || IsRefusal(results[i])) continue;
    if (results[i].ok()) {
      if (volume != nullptr) healthy.push_back(&member);
      continue;
    }
    const bool hung = results[i].code() == Status::Code::kTimedOut;
    if (volume != nullptr && !hung && volume->Invalidate("it could not record a change").ok()) {
      MarkInvalidated(member);
    } else {
      failed.push_back(&member);
    }
  }
  if (!failed.empty()) ExcludeFromMembership(failed, healthy);
}

void DriveSet::ExcludeFromMembership(std::span<Member* const> failed,
                                     std::span<Member* const> healthy) {
  std::vector<const Folder*> folders;
  for (const Member* member : healthy) folders.push_back(&member->drive->volume()->folder());
  const std::vector<Status> outcomes = RenewMembership(folders, paths_);
  if (!AnySucceeded(outcomes)) return;
  for (Member* member : failed) MarkInvalidated(*member);
  for (size_t i = 0; i < healthy.size(); ++i) {
    if (!outcomes[i].ok()) MarkInvalidated(*healthy[i]);
  }
}

void DriveSet::MarkInvalidated(Member& member) {
  LOG(ERROR) << member.drive->path() << " cannot record erasures, so it will start empty";
  member.invalidated = true;
}

void DriveSet::ResizeRamTier(uint64_t bytes) {
  for (const Member& member : members_) {
    const uint64_t share = std::llround(static_cast<double>(bytes) * member.weight);
    member.drive->Read([share](auto& serving) { serving.ResizeRamTier(share); });
  }
}

EngineStats DriveSet::Stats() const {
  EngineStats stats;
  stats.dropped_admissions = oversized_.value();
  stats.invalidations = invalidations_.value();
  stats.segment_bytes = segment_bytes_;
  for (const Member& member : members_) member.drive->AddTo(stats);
  return stats;
}

}  // namespace varve::drives
