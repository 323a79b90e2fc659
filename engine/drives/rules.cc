#include "engine/drives/rules.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "engine/base/units.h"
#include "engine/drives/block_device.h"

namespace varve::drives {

std::vector<DriveOptions> WantedDrives(const EngineOptions& options) {
  std::vector<DriveOptions> wanted = options.extra_drives;
  if (options.cache_bytes > 0) {
    wanted.insert(wanted.begin(), {options.directory, options.cache_bytes});
  }
  return wanted;
}

Status CheckFolderOptions(const DriveOptions& drive) {
  // Without this check, a mistyped or vanished device would become a folder in RAM.
  if (drive.path.starts_with("/dev/") && !drive.path.starts_with("/dev/shm/")) {
    return Status::InvalidArgument("not a block device");
  }
  if (drive.size_bytes > 0) return {};
  return Status::InvalidArgument("not a block device, and a folder needs a size");
}

Status CheckFileSystemRoom(uint64_t size_bytes, uint64_t room_bytes) {
  constexpr uint64_t kCheckpointRoomBytes = 32 * kMiB;
  if (room_bytes >= size_bytes + kCheckpointRoomBytes) return {};
  return Status::InvalidArgument(fmt::format(
      "too small: the cache needs {} and its checkpoint {}, but the file system has room for {}",
      FormatSize(size_bytes), FormatSize(kCheckpointRoomBytes), FormatSize(room_bytes)));
}

uint32_t CommonSegmentBytes(std::vector<index::Geometry> drives) {
  std::ranges::sort(drives, {}, &index::Geometry::segment_bytes);
  uint64_t total_bytes = 0;
  for (const index::Geometry& drive : drives) total_bytes += drive.capacity_bytes();
  auto drive = drives.begin();
  for (uint64_t passed_bytes = 0; (passed_bytes += drive->capacity_bytes()) <= total_bytes / 4;) {
    ++drive;
  }
  return drive->segment_bytes;
}

bool IsLost(const std::string& path, const Status& fault, std::span<const std::string> last_members,
            const EngineOptions& options) {
  if (fault.code() == Status::Code::kDeviceFault) return true;
  if (access(path.c_str(), F_OK) == 0 || errno != ENOENT) return false;
  return std::count(last_members.begin(), last_members.end(), path) > 0 ||
         !FoldersOfDevice(path, options.directory).empty();
}

}  // namespace varve::drives
