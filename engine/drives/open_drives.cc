#include "engine/drives/open_drives.h"

#include <glog/logging.h>

#include <algorithm>
#include <chrono>

#include "engine/drives/block_device.h"
#include "engine/drives/membership.h"
#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

Membership MembershipOf(const Folder& folder) {
  const Result<std::optional<std::string>> text = folder.Read(kMembershipFile);
  return text.ok() && *text ? ParseMembership(**text) : Membership();
}

Membership LatestMembership(std::span<const Folder* const> folders) {
  Membership latest;
  for (const Folder* folder : folders) {
    if (Membership membership = MembershipOf(*folder); membership.served > latest.served)
      latest = std::move(membership);
  }
  return latest;
}

std::vector<const Folder*> PresentFolders(const std::vector<OpenedDrive>& drives) {
  std::vector<const Folder*> folders;
  for (const OpenedDrive& drive : drives) {
    if (drive.volume) folders.push_back(&drive.volume->folder());
  }
  return folders;
}

// Skips the folders that have already failed, and returns false at the first new failure.
bool WriteMembership(std::span<const Folder* const> present,
                     const std::vector<std::string>& members, std::vector<Status>& outcomes) {
  // Runs are numbered by the clock, so drives that were used apart agree on which was used last.
  uint64_t run = std::chrono::system_clock::now().time_since_epoch().count();
  for (const Folder* folder : present) run = std::max(run, MembershipOf(*folder).joined + 1);
  const uint64_t served = LatestMembership(present).served;
  for (const Membership& membership :
       {Membership{run, served, members}, Membership{run, run, members}}) {
    for (size_t i = 0; i < present.size(); ++i) {
      if (!outcomes[i].ok()) continue;
      const Folder& folder = *present[i];
      outcomes[i] =
          folder.Write(kMembershipFile, FormatMembership(membership)).AtPath(folder.path());
      if (!outcomes[i].ok()) return false;
    }
  }
  return true;
}

class DriveOpener {
 public:
  explicit DriveOpener(const EngineOptions& options) : options_(options) {}

  Result<std::vector<OpenedDrive>> Run() {
    Claim();
    latest_ = LatestMembership(PresentFolders(drives_));
    if (Status refusal = FindRefusal(); !refusal.ok()) return refusal;
    const bool in_doubt = IsInDoubt();
    for (size_t i = 0; i < drives_.size(); ++i) {
      if (claims_[i].ok()) claims_[i] = drives_[i].volume->Allocate().AtPath(paths_[i]);
      if (Status refusal = FindRefusal(); !refusal.ok()) return refusal;
    }
    for (size_t i = 0; i < drives_.size(); ++i) {
      Volume* const volume = drives_[i].volume.get();
      if (claims_[i].ok() &&
          (in_doubt || MembershipOf(volume->folder()).HasMissed(latest_.served))) {
        claims_[i] = volume->Invalidate("the cache has run without it").AtPath(paths_[i]);
      }
      if (!claims_[i].ok()) LeaveOut(drives_[i], claims_[i]);
    }
    if (Status begun = BeginRun(); !begun.ok()) return begun;
    return std::move(drives_);
  }

 private:
  void Claim() {
    for (const DriveOptions& drive : WantedDrives(options_)) {
      Result<std::unique_ptr<Volume>> volume = Volume::Claim(drive, options_);
      paths_.push_back(drive.path);
      claims_.push_back(volume.status().AtPath(drive.path));
      drives_.push_back({drive.path, volume.ok() ? std::move(*volume) : nullptr});
    }
  }

  Status FindRefusal() const {
    for (size_t i = 0; i < drives_.size(); ++i) {
      if (!claims_[i].ok() && !IsLost(paths_[i], claims_[i], latest_.members, options_))
        return claims_[i];
    }
    return {};
  }

  // A store whose membership file is unreadable may have run without any of the others.
  bool IsInDoubt() const {
    return drives_.size() > 1 &&
           std::any_of(drives_.begin(), drives_.end(), [](const OpenedDrive& drive) {
             return drive.volume && drive.volume->has_store() &&
                    MembershipOf(drive.volume->folder()).joined == 0;
           });
  }

  // The manifest is removed, since a store's folder can outlive its segments, as a device's does.
  void LeaveOut(OpenedDrive& drive, const Status& cause) const {
    LOG(ERROR) << "the cache goes on without " << cause.message();
    drive.volume.reset();
    std::vector<std::string> folders = FoldersOfDevice(drive.path, options_.directory);
    if (folders.empty()) folders.push_back(drive.path);
    drive.invalidated = std::all_of(folders.begin(), folders.end(), [](const std::string& path) {
      const Result<Folder> folder = Folder::LockToRead(path);
      return folder.ok() && folder->Remove(kManifestFile).ok();
    });
  }

  Status BeginRun() {
    const std::vector<Status> outcomes = RenewMembership(PresentFolders(drives_), paths_);
    if (outcomes.empty()) return {};
    if (!AnySucceeded(outcomes)) {
      // The old membership files suffice if they exclude the same drives as the new ones would.
      const bool unchanged = outcomes.size() == drives_.size() && latest_.members == paths_;
      return unchanged ? Status() : outcomes.front();
    }
    auto next_outcome = outcomes.begin();
    for (OpenedDrive& drive : drives_) {
      const Status outcome = drive.volume ? *next_outcome++ : Status();
      if (!outcome.ok()) LeaveOut(drive, outcome);
      drive.invalidated = drive.volume == nullptr;
    }
    return {};
  }

  const EngineOptions& options_;
  // drives_, paths_ and claims_ are parallel arrays.
  std::vector<OpenedDrive> drives_;
  std::vector<std::string> paths_;
  std::vector<Status> claims_;
  Membership latest_;
};

}  // namespace

Result<std::vector<OpenedDrive>> OpenDrives(const EngineOptions& options) {
  return DriveOpener(options).Run();
}

std::vector<Status> RenewMembership(std::span<const Folder* const> present,
                                    const std::vector<std::string>& members) {
  std::vector<Status> outcomes(present.size());
  // A folder that fails may have joined already, so the rest begin yet another run.
  for (bool done = false; !done;) done = WriteMembership(present, members, outcomes);
  return outcomes;
}

bool AnySucceeded(std::span<const Status> outcomes) {
  return std::any_of(outcomes.begin(), outcomes.end(), std::mem_fn(&Status::ok));
}

}  // namespace varve::drives
