#include "engine/drives/muster.h"

#include <glog/logging.h>

#include <algorithm>
#include <chrono>

#include "engine/drives/roll.h"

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

// A mistake in the options has to stop the start, and a broken drive must not. A device that has
// vanished looks like a mistake, except that it was there last time.
bool IsLost(const std::string& path, const Status& failure, const Roll& latest) {
  const bool was_member = std::count(latest.members.begin(), latest.members.end(), path) > 0;
  return failure.code() == Status::Code::kDeviceFault ||
         (was_member && access(path.c_str(), W_OK) != 0);
}

}  // namespace

Status RenewRolls(std::span<const Folder* const> present, const std::vector<std::string>& members) {
  // Going by the clock, drives that were used apart also agree on which was used last.
  uint64_t run = std::chrono::system_clock::now().time_since_epoch().count();
  for (const Folder* folder : present) run = std::max(run, RollOf(*folder).joined + 1);
  const uint64_t served = LatestRoll(present).served;
  for (const Roll& roll : {Roll{run, served, members}, Roll{run, run, members}}) {
    for (const Folder* folder : present) {
      const Status written = folder->Write(kRollFile, FormatRoll(roll));
      if (!written.ok()) return written.In(folder->path());
    }
  }
  return {};
}

Result<std::vector<Mustered>> Muster(const EngineOptions& options) {
  std::vector<DriveOptions> wanted = options.extra_drives;
  if (options.cache_bytes > 0)
    wanted.insert(wanted.begin(), {options.directory, options.cache_bytes});

  std::vector<Mustered> drives;
  std::vector<std::string> paths;
  std::vector<Status> claims;
  std::vector<const Folder*> present;
  for (const DriveOptions& drive : wanted) {
    Result<std::unique_ptr<Volume>> volume = Volume::Claim(drive, options);
    if (volume.ok()) present.push_back(&(*volume)->folder());
    paths.push_back(drive.path);
    claims.push_back(volume.status().In(drive.path));
    drives.push_back({drive.path, volume.ok() ? std::move(*volume) : nullptr});
  }

  const Roll latest = LatestRoll(present);
  for (size_t i = 0; i < drives.size(); ++i) {
    if (!claims[i].ok() && !IsLost(paths[i], claims[i], latest)) return claims[i];
  }
  for (size_t i = 0; i < drives.size(); ++i) {
    if (!claims[i].ok()) {
      LOG(ERROR) << "the cache goes on without " << claims[i].message();
    } else if (RollOf(drives[i].volume->folder()).HasMissed(latest.served)) {
      const Status disowned = drives[i].volume->Disown("the cache has run without it");
      if (!disowned.ok()) return disowned.In(paths[i]);
    }
  }
  // With one drive a roll matters only if another joins later, which is no reason not to start.
  const Status renewed = RenewRolls(present, paths);
  const bool survivable = drives.size() == 1 && !latest.members.empty();
  if (!renewed.ok() && !survivable) return renewed;
  return drives;
}

}  // namespace varve::drives
