#include "engine/drives/muster.h"

#include <glog/logging.h>

#include <algorithm>
#include <cerrno>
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

std::vector<const Folder*> PresentFolders(const std::vector<Mustered>& drives) {
  std::vector<const Folder*> folders;
  for (const Mustered& drive : drives) {
    if (drive.volume) folders.push_back(&drive.volume->folder());
  }
  return folders;
}

// A mistake in the options has to stop the start, and a broken drive must not. A device that has
// vanished looks like a mistake, except that it was there last time.
bool IsLost(const std::string& path, const Status& failure, const Roll& latest) {
  const bool was_member = std::count(latest.members.begin(), latest.members.end(), path) > 0;
  return failure.code() == Status::Code::kDeviceFault ||
         (was_member && access(path.c_str(), F_OK) != 0 && errno == ENOENT);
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

  for (const DriveOptions& drive : wanted) {
    Result<std::unique_ptr<Volume>> volume = Volume::Claim(drive, options);

    paths.push_back(drive.path);
    claims.push_back(volume.status().In(drive.path));
    drives.push_back({drive.path, volume.ok() ? std::move(*volume) : nullptr});
  }

  const Roll latest = LatestRoll(PresentFolders(drives));
  for (size_t i = 0; i < drives.size(); ++i) {
    if (!claims[i].ok() && !IsLost(paths[i], claims[i], latest)) return claims[i];
  }
  // A store whose roll is unreadable may have run without any of the others.
  const bool in_doubt = std::any_of(drives.begin(), drives.end(), [](const Mustered& drive) {
    return drive.volume && drive.volume->has_store() && RollOf(drive.volume->folder()).joined == 0;
  });
  for (size_t i = 0; i < drives.size(); ++i) {
    if (claims[i].ok()) claims[i] = drives[i].volume->Allocate().In(paths[i]);
    if (!claims[i].ok() && !IsLost(paths[i], claims[i], latest)) return claims[i];
  }
  for (size_t i = 0; i < drives.size(); ++i) {
    std::unique_ptr<Volume>& volume = drives[i].volume;
    if (claims[i].ok() &&
        ((in_doubt && drives.size() > 1) || RollOf(volume->folder()).HasMissed(latest.served))) {
      claims[i] = volume->Disown("the cache has run without it").In(paths[i]);
    }
    if (claims[i].ok()) continue;
    LOG(ERROR) << "the cache goes on without " << claims[i].message();
    volume.reset();
  }
  // A lone drive whose roll already leaves out all others loses nothing by keeping that roll.
  const Status renewed = RenewRolls(PresentFolders(drives), paths);
  if (!renewed.ok() && (drives.size() > 1 || latest.members != paths)) return renewed;
  return drives;
}

}  // namespace varve::drives
