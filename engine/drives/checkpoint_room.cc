#include "engine/drives/checkpoint_room.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "engine/drives/block_device.h"
#include "engine/drives/folder.h"
#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

// A checkpoint stays within this share of its drive while records average 1 KiB or more.
constexpr uint64_t kDriveBytesPerCheckpointByte = 50;

struct FileSystemUse {
  std::string folder;  // The first that lies on it.
  uint64_t free_bytes = 0;
  uint64_t segment_growth_bytes = 0;
  uint64_t checkpoint_growth_bytes = 0;
};

uint64_t Shortfall(uint64_t wanted, uint64_t present) { return wanted - std::min(wanted, present); }

uint64_t BytesOfFile(const std::filesystem::path& path) {
  std::error_code error;
  const uint64_t bytes = std::filesystem::file_size(path, error);
  return error ? 0 : bytes;
}

uint64_t BytesOfCheckpoint(const std::filesystem::path& store) {
  uint64_t bytes = 0;
  std::error_code error;
  for (std::filesystem::directory_iterator file(store / kCheckpointFolder, error), end;
       !error && file != end; file.increment(error)) {
    bytes += BytesOfFile(file->path());
  }
  return bytes;
}

uint64_t BytesOfDevice(const std::string& path) {
  const Fd device(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return std::max<off_t>(0, lseek(device.get(), 0, SEEK_END));
}

}  // namespace

std::optional<FreeSpace> FreeSpaceAt(const std::string& folder) {
  std::error_code ignored;
  std::filesystem::path nearest = std::filesystem::absolute(folder, ignored);
  struct stat facts {};
  while (stat(nearest.c_str(), &facts) != 0 && nearest.has_relative_path()) {
    nearest = nearest.parent_path();
  }
  struct statvfs space {};
  if (statvfs(nearest.c_str(), &space) != 0 || space.f_blocks == 0) return std::nullopt;
  return FreeSpace{facts.st_dev, space.f_bavail * space.f_frsize};
}

std::vector<std::string> FindCrampedCheckpoints(const EngineOptions& options) {
  std::map<dev_t, FileSystemUse> file_systems;
  for (const DriveOptions& drive : WantedDrives(options)) {
    const bool is_device = IsBlockDevice(drive.path);
    const std::string& folder = is_device ? options.directory : drive.path;
    const std::optional<FreeSpace> space = FreeSpaceAt(folder);
    if (!space) continue;
    FileSystemUse& use =
        file_systems.try_emplace(space->file_system, FileSystemUse{folder, space->bytes})
            .first->second;
    uint64_t size_bytes = drive.size_bytes;
    uint64_t present_bytes = 0;
    if (is_device) {
      if (size_bytes == 0) size_bytes = BytesOfDevice(drive.path);
      for (const std::string& store : FoldersOfDevice(drive.path, options.directory)) {
        present_bytes += BytesOfCheckpoint(store);
      }
    } else {
      present_bytes = BytesOfCheckpoint(folder);
      use.segment_growth_bytes +=
          Shortfall(size_bytes, BytesOfFile(std::filesystem::path(folder) / kSegmentsFile));
    }
    use.checkpoint_growth_bytes +=
        Shortfall(size_bytes / kDriveBytesPerCheckpointByte, present_bytes);
  }

  std::vector<std::string> warnings;
  for (const auto& [id, use] : file_systems) {
    const uint64_t left_bytes = Shortfall(use.free_bytes, use.segment_growth_bytes);
    if (left_bytes >= use.checkpoint_growth_bytes) continue;
    warnings.push_back(fmt::format(
        "{}: the cache leaves {} free, but with small objects its checkpoint may grow by {}",
        use.folder, FormatSize(left_bytes), FormatSize(use.checkpoint_growth_bytes)));
  }
  return warnings;
}

}  // namespace varve::drives
