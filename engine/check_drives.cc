#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <map>

#include "engine/base/text.h"
#include "engine/base/text_file.h"
#include "engine/drives/block_device.h"
#include "engine/drives/manifest.h"
#include "engine/drives/membership.h"
#include "engine/drives/rules.h"
#include "engine/engine.h"

namespace varve {
namespace {

namespace fs = std::filesystem;

// The paths of the drives that the cache last ran with.
std::vector<std::string> LastMembers(const EngineOptions& options) {
  std::vector<fs::path> folders = {options.directory};
  for (const DriveOptions& drive : options.extra_drives) folders.emplace_back(drive.path);
  // A block device has its folder in here.
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(options.directory, ignored)) {
    folders.push_back(entry.path());
  }
  drives::Membership latest;
  for (const fs::path& folder : folders) {
    const Result<std::string> text = ReadTextFile(folder / drives::kMembershipFile);
    if (!text.ok()) continue;
    drives::Membership membership = drives::ParseMembership(*text);
    if (membership.served > latest.served) latest = std::move(membership);
  }
  return latest.members;
}

// A damaged manifest is no fault here: that store starts empty.
Status CheckStoreVersion(const fs::path& folder) {
  const Result<std::string> text = ReadTextFile(folder / drives::kManifestFile);
  const Status parsed = text.ok() ? drives::ParseManifest(*text).status() : Status();
  return parsed.code() == Status::Code::kCorruption ? Status() : parsed.In(drives::kManifestFile);
}

class DriveChecker {
 public:
  explicit DriveChecker(const EngineOptions& options)
      : options_(options), members_(LastMembers(options)) {}

  Status Check(const DriveOptions& drive) {
    if (drives::IsBlockDevice(drive.path)) return CheckDevice(drive);
    Status status = drives::CheckFolderOptions(drive);
    if (status.ok()) status = CheckWritableFolder(drive.path);
    if (status.ok()) status = CheckStoreVersion(drive.path);
    return status.ok() ? SetAsideRoom(drive) : status;
  }

  bool IsLost(const std::string& path, const Status& fault) const {
    return drives::IsLost(path, fault, members_, options_);
  }

 private:
  bool WasMember(const std::string& path) const {
    return std::count(members_.begin(), members_.end(), path) > 0;
  }

  Status CheckDevice(const DriveOptions& drive) const {
    if (Status parent = CheckWritableFolder(options_.directory); !parent.ok()) return parent;
    if (WasMember(drive.path) && IsHeld(drive.path)) return {};
    const auto device = drives::BlockDevice::Claim(drive.path, options_.directory);
    if (!device.ok()) return device.status();
    const Status room = (*device)->CheckRoom(std::max(drive.size_bytes, kMinCacheBytes));
    return room.ok() ? CheckStoreVersion((*device)->folder()) : room;
  }

  // As it is by a running daemon.
  static bool IsHeld(const std::string& device) {
    const Fd opened(open(device.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
    return !opened && errno == EBUSY;
  }

  // Drives on one file system share its free space.
  Status SetAsideRoom(const DriveOptions& drive) {
    struct stat segments {};
    stat((fs::path(drive.path) / drives::kSegmentsFile).c_str(), &segments);
    const uint64_t present_bytes = segments.st_size;
    // Segments fill the size but for a part of one.
    if (present_bytes + options_.segment_bytes >= drive.size_bytes && present_bytes > 0) return {};

    std::error_code ignored;
    fs::path nearest = fs::absolute(drive.path, ignored);
    struct stat folder {};
    while (stat(nearest.c_str(), &folder) != 0 && nearest.has_relative_path()) {
      nearest = nearest.parent_path();
    }
    struct statvfs space {};
    // Some file systems, such as ramfs, give no size.
    if (statvfs(nearest.c_str(), &space) != 0 || space.f_blocks == 0) return {};
    const auto free_bytes = free_bytes_.try_emplace(folder.st_dev, space.f_bavail * space.f_frsize);
    const uint64_t room_bytes = free_bytes.first->second + present_bytes;
    Status fits = drives::CheckFileSystemRoom(drive.size_bytes, room_bytes);
    if (fits.ok()) free_bytes.first->second = room_bytes - drive.size_bytes;
    return fits;
  }

  const EngineOptions& options_;
  const std::vector<std::string> members_;
  std::map<dev_t, uint64_t> free_bytes_;
};

}  // namespace

Result<std::vector<Status>> ValidateDrives(const EngineOptions& options) {
  DriveChecker checker(options);
  std::vector<Status> lost;
  for (const DriveOptions& drive : drives::WantedDrives(options)) {
    const Status fault = checker.Check(drive).In(drive.path);
    if (fault.ok()) continue;
    if (!checker.IsLost(drive.path, fault)) return fault;
    lost.push_back(fault);
  }
  return lost;
}

Status CheckWritableFolder(const std::string& path) {
  std::string nearest = path;
  struct stat info {};
  while (stat(nearest.c_str(), &info) != 0) {
    if (errno != ENOENT || nearest == ".") return Status::FromErrno(Quote(path), errno);
    if (lstat(nearest.c_str(), &info) == 0) {
      return Status::InvalidArgument(Quote(nearest) + " is a link to nothing");
    }
    const size_t slash = nearest.rfind('/');
    nearest = slash == std::string::npos ? "." : nearest.substr(0, std::max<size_t>(slash, 1));
  }
  if (!S_ISDIR(info.st_mode)) return Status::InvalidArgument(Quote(nearest) + " is not a folder");
  if (faccessat(AT_FDCWD, nearest.c_str(), W_OK | X_OK, AT_EACCESS) == 0) return {};
  const int error = errno;
  return Status::FromErrno(Quote(nearest) + " is not writable", error);
}

}  // namespace varve
