#include "engine/drives/muster.h"

#include <glog/logging.h>

#include <algorithm>
#include <chrono>
#include <functional>

#include "engine/drives/block_device.h"
#include "engine/drives/roll.h"
#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

Roll RollOf(const Folder& folder) {
  const Result<std::optional<std::string>> text = folder.Read(kRollFile);
  return text.ok() && *text ? ParseRoll(**text) : Roll();
}

Roll LatestRoll(std::span<const Folder* const> folders) {
  Roll latest;
  for (const Folder* folder : folders) {
    if (Roll roll = RollOf(*folder); roll.served > latest.served) latest = std::move(roll);
  }
  return latest;
}

std::vector<const Folder*> PresentFolders(const std::vector<Mustered>& drives) {
  std::vector<const Folder*> folders;
  for (const Mustered& drive : drives) {
    if (drive.volume) folders.push_back(&drive.volume->folder());
  }
  return folders;
}

// Passes over the folders whose outcome is a failure, and gives up at the first new one.
bool WriteRolls(std::span<const Folder* const> present, const std::vector<std::string>& members,
                std::vector<Status>& outcomes) {
  // Going by the clock, drives that were used apart also agree on which was used last.
  uint64_t run = std::chrono::system_clock::now().time_since_epoch().count();
  for (const Folder* folder : present) run = std::max(run, RollOf(*folder).joined + 1);
  const uint64_t served = LatestRoll(present).served;
  for (const Roll& roll : {Roll{run, served, members}, Roll{run, run, members}}) {
    for (size_t i = 0; i < present.size(); ++i) {
      if (!outcomes[i].ok()) continue;
      outcomes[i] = present[i]->Write(kRollFile, FormatRoll(roll)).In(present[i]->path());
      if (!outcomes[i].ok()) return false;
    }
  }
  return true;
}

class Musterer {
 public:
  explicit Musterer(const EngineOptions& options) : options_(options) {}

  Result<std::vector<Mustered>> Run() {
    Claim();
    latest_ = LatestRoll(PresentFolders(drives_));
    if (Status refusal = FindRefusal(); !refusal.ok()) return refusal;
    const bool in_doubt = IsInDoubt();
    for (size_t i = 0; i < drives_.size(); ++i) {
      if (claims_[i].ok()) claims_[i] = drives_[i].volume->Allocate().In(paths_[i]);
      if (Status refusal = FindRefusal(); !refusal.ok()) return refusal;
    }
    for (size_t i = 0; i < drives_.size(); ++i) {
      Volume* const volume = drives_[i].volume.get();
      if (claims_[i].ok() && (in_doubt || RollOf(volume->folder()).HasMissed(latest_.served))) {
        claims_[i] = volume->Disown("the cache has run without it").In(paths_[i]);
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
      claims_.push_back(volume.status().In(drive.path));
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

  // A store whose roll is unreadable may have run without any of the others.
  bool IsInDoubt() const {
    return drives_.size() > 1 &&
           std::any_of(drives_.begin(), drives_.end(), [](const Mustered& drive) {
             return drive.volume && drive.volume->has_store() &&
                    RollOf(drive.volume->folder()).joined == 0;
           });
  }

  // A store's folder may well outlive its segments, as that of a block device does.
  void LeaveOut(Mustered& drive, const Status& cause) const {
    LOG(ERROR) << "the cache goes on without " << cause.message();
    drive.volume.reset();
    std::vector<std::string> folders = FoldersOfDevice(drive.path, options_.directory);
    if (folders.empty()) folders.push_back(drive.path);
    drive.written_off = std::all_of(folders.begin(), folders.end(), [](const std::string& path) {
      const Result<Folder> folder = Folder::LockToRead(path);
      return folder.ok() && folder->Remove(kManifestFile).ok();
    });
  }

  Status BeginRun() {
    const std::vector<Status> outcomes = RenewRolls(PresentFolders(drives_), paths_);
    if (outcomes.empty()) return {};
    if (!AnySucceeded(outcomes)) {
      // The old rolls will do if they leave out the same drives as the new ones would.
      const bool unchanged = outcomes.size() == drives_.size() && latest_.members == paths_;
      return unchanged ? Status() : outcomes.front();
    }
    auto next_outcome = outcomes.begin();
    for (Mustered& drive : drives_) {
      const Status outcome = drive.volume ? *next_outcome++ : Status();
      if (!outcome.ok()) LeaveOut(drive, outcome);
      drive.written_off = drive.volume == nullptr;
    }
    return {};
  }

  const EngineOptions& options_;
  // These three go side by side.
  std::vector<Mustered> drives_;
  std::vector<std::string> paths_;
  std::vector<Status> claims_;
  Roll latest_;
};

}  // namespace

Result<std::vector<Mustered>> Muster(const EngineOptions& options) {
  return Musterer(options).Run();
}

std::vector<Status> RenewRolls(std::span<const Folder* const> present,
                               const std::vector<std::string>& members) {
  std::vector<Status> outcomes(present.size());
  // A folder that fails may have joined already, so the rest begin yet another run.
  for (bool done = false; !done;) done = WriteRolls(present, members, outcomes);
  return outcomes;
}

bool AnySucceeded(std::span<const Status> outcomes) {
  return std::any_of(outcomes.begin(), outcomes.end(), std::mem_fn(&Status::ok));
}

}  // namespace varve::drives
