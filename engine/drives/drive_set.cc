#include "engine/drives/drive_set.h"

#include <glog/logging.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <future>

#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

uint64_t IdentityOf(const Volume& volume) {
  std::error_code ignored;
  const std::string name = std::filesystem::canonical(volume.folder().path(), ignored);
  return XXH3_64bits(name.data(), name.size());
}

// Whether the drive is healthy, but is still loading.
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
  set->erase_unloaded_timeout_ = options.erase_unloaded_timeout;
  set->AddMembers(std::move(*opened), options, *standby_secret);
  const io::Instant deadline = std::chrono::steady_clock::now() + options.load_wait;
  for (const Member& member : set->members_) member.drive->BlockUntilLoaded(deadline);
  return set;
}

void DriveSet::AddMembers(std::vector<OpenedDrive> opened, const EngineOptions& options,
                          const log::Secret& standby_secret) {
  std::vector<index::Geometry> geometries;
  for (const OpenedDrive& drive : opened) {
    if (drive.volume) geometries.push_back(drive.volume->geometry());
  }
  segment_bytes_ = geometries.empty() ? options.segment_bytes : CommonSegmentBytes(geometries);

  double total_weight = 0;
  for (const OpenedDrive& drive : opened) {
    log::DriveLayout::Drive& place = layout_.drives.emplace_back();
    if (drive.volume) {
      const index::Geometry& geometry = drive.volume->geometry();
      place = {IdentityOf(*drive.volume), geometry.capacity_bytes(),
               geometry.segment_bytes >= segment_bytes_};
    } else if (geometries.empty() && layout_.drives.size() == 1) {
      place = {.weight = 1, .takes_large_values = true};  // Its standby serves alone.
    }
    total_weight += static_cast<double>(place.weight);
  }

  for (size_t i = 0; i < opened.size(); ++i) {
    const double fraction = static_cast<double>(layout_.drives[i].weight) / total_weight;
    store::StoreOptions share{.secret = standby_secret, .policy = options.policy};
    share.policy.ram_bytes = std::llround(static_cast<double>(options.ram_bytes) * fraction);
    share.policy.write_budget_bytes_per_second *= fraction;
    share.write_queue_bytes = options.write_queue_bytes;
    paths_.push_back(opened[i].path);
    Member& member = members_.emplace_back();
    member.fraction = fraction;
    member.invalidated = opened[i].invalidated;
    member.drive = std::make_unique<Drive>(opened[i].path, std::move(opened[i].volume), share,
                                           options.journal_timeout);
    member.drive->StartLoading({layout_, i});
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
  const log::DriveLayout::Holders holders = layout_.HoldersOf(key);
  Drive& home = *members_[holders.home].drive;
  if (holders.overflow == holders.home || home.Contains(key)) return home;
  return *members_[holders.overflow].drive;
}

void DriveSet::EraseFromFormerHolders(std::string_view key,
                                      const log::DriveLayout::Holders& holders) {
  for (size_t i = 0; i < members_.size(); ++i) {
    if (!holders.Include(i)) members_[i].drive->EraseUnloaded(key);
  }
}

bool DriveSet::Put(std::string_view key, std::string_view meta,
                   std::span<const std::string_view> body, Residence residence) {
  const log::DriveLayout::Holders holders = layout_.HoldersOf(key);
  EraseFromFormerHolders(key, holders);
  Drive* chosen = members_[holders.home].drive.get();
  Drive* other = members_[holders.overflow].drive.get();
  const size_t body_bytes = ram::TotalBytes(body);
  std::unique_lock<std::mutex> lock;
  if (other != chosen) {
    lock =
        std::unique_lock(put_mutexes_[XXH3_64bits(key.data(), key.size()) % put_mutexes_.size()]);
    // A key stays on its overflow drive. The two drives commit apart, so after a crash the old
    // value could lie hidden behind the new one, and appear when that is evicted.
    if (body_bytes > store::MaxBodyBytes(chosen->volume()->geometry().segment_bytes) ||
        other->has_unloaded_values() || other->Contains(key)) {
      std::swap(chosen, other);
    }
    other->Erase(key);
  }
  if (key.size() <= kMaxKeyBytes && meta.size() <= kMaxMetaBytes &&
      body_bytes <= max_body_bytes()) {
    return chosen->Put(key, meta, body, residence);
  }
  chosen->Erase(key);
  oversized_.Add();
  return false;
}

io::Task<Status> DriveSet::Erase(std::span<const std::string> keys) {
  std::vector<bool> erased_on(members_.size());
  for (const std::string& key : keys) {
    const log::DriveLayout::Holders holders = layout_.HoldersOf(key);
    EraseFromFormerHolders(key, holders);
    const auto [home, overflow] = holders;
    // The home drive comes last, so that no reader falls through to an older value.
    if (overflow != home) members_[overflow].drive->Erase(key);
    members_[home].drive->Erase(key);
    erased_on[home] = erased_on[overflow] = true;
  }
  invalidations_.Add(keys.size());
  return Commit(std::move(erased_on));
}

// A drive with unloaded values has every erased key in its journal, so it is awaited too.
io::Task<Status> DriveSet::Commit(std::vector<bool> erased_on) {
  std::vector<Status> results(members_.size());
  io::TaskGroup group;
  for (size_t i = 0; i < members_.size(); ++i) {
    Drive& drive = *members_[i].drive;
    if (members_[i].invalidated || (!erased_on[i] && drive.is_loaded())) continue;
    group.Spawn(KeepFailure(drive.Commit(), results[i]));
  }
  co_await group.Join();
  if (FindUnrecorded(results).ok()) co_return Status();
  // Excluding the drive that failed needs to know which of the others are well.
  co_return co_await OnEachDrive(&Drive::Commit, Invalidated::kSkip);
}

bool DriveSet::IsLoading() const {
  return std::ranges::any_of(
      members_, [](const Member& member) { return member.drive->has_unloaded_values(); });
}

io::Task<Status> DriveSet::EraseUnloaded(std::span<const std::string> keys) {
  std::vector<bool> erased_on(members_.size());
  for (const std::string& key : keys) {
    for (size_t i = 0; i < members_.size(); ++i) {
      if (members_[i].drive->EraseUnloaded(key)) erased_on[i] = true;
    }
  }
  return SyncJournals(std::move(erased_on));
}

io::Task<Status> DriveSet::SyncJournals(std::vector<bool> erased_on) {
  Status failure;
  io::TaskGroup group;
  for (size_t i = 0; i < members_.size(); ++i) {
    if (!erased_on[i]) continue;
    group.Spawn(KeepFailure(members_[i].drive->SyncJournal(erase_unloaded_timeout_), failure));
  }
  co_await group.Join();
  co_return failure;
}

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
    // This also keeps Invalidate from racing with a load, during which only timeouts are reported.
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
    const uint64_t share = std::llround(static_cast<double>(bytes) * member.fraction);
    member.drive->ResizeRamTier(share);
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
