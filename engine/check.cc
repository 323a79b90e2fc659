#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <map>

#include "engine/base/text.h"
#include "engine/base/text_file.h"
#include "engine/checkpoint/recovery.h"
#include "engine/checkpoint/schema.h"
#include "engine/drives/block_device.h"
#include "engine/drives/checkpoint_room.h"
#include "engine/drives/manifest.h"
#include "engine/drives/membership.h"
#include "engine/drives/rules.h"
#include "engine/engine.h"
#include "engine/log/reader.h"

namespace varve {
namespace {

struct SegmentsToCheck {
  std::unique_ptr<io::Device> device;
  uint64_t size_bytes = 0;
};

Result<SegmentsToCheck> OpenToCheck(const drives::Folder& folder) {
  const Result<std::optional<std::string>> device = folder.Read(drives::kDeviceFile);
  if (!device.ok()) return device.status();
  const std::string path =
      *device ? std::string(Trim(**device)) : folder.PathOf(drives::kSegmentsFile);
  const uint64_t start_bytes = *device ? drives::BlockDevice::kLabelBytes : 0;
  Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return Status::FromErrno(path, errno);
  // It is the drive that is to be checked, not the page cache; without O_DIRECT that has to do.
  fcntl(file.get(), F_SETFL, O_DIRECT);
  const uint64_t size_bytes = std::max<off_t>(start_bytes, lseek(file.get(), 0, SEEK_END));
  return SegmentsToCheck{std::make_unique<io::FileDevice>(std::move(file), start_bytes),
                         size_bytes - start_bytes};
}

// Segments that the checkpoint knows count even where a file has been cut short of them.
uint32_t SegmentsToExpect(checkpoint::Database& database, uint32_t present) {
  std::ignore = database.ForEach(KeyOf(checkpoint::Table::kSegment), [&](auto key, auto) {
    if (const std::optional<index::SegmentId> id = checkpoint::SegmentOfKey(key)) {
      present = std::max(present, static_cast<uint32_t>(*id) + 1);
    }
  });
  return present;
}

io::Task<Result<CheckReport>> CheckRecords(log::Log& log, checkpoint::Database& database) {
  // The committer is never run, so what recovery notes is not written.
  checkpoint::Committer committer(log, database, io::Loop::Current());
  const auto read_bytes = std::make_unique<Counter>();
  const Result<uint64_t> recovered =
      co_await checkpoint::Recover(log, database, committer, *read_bytes);
  if (!recovered.ok()) co_return recovered.status().In("checkpoint");

  CheckReport report;
  for (uint32_t number = 0; number < log.segments.geometry().segment_count; ++number) {
    const index::SegmentId segment{number};
    const uint64_t generation = log.segments.generation(segment);
    if (generation == 0) continue;
    ++report.segments;
    const log::Scan scan = co_await log::ScanWholeSegment(log, segment, generation);
    for (const index::RecordRef& record : scan.records) {
      if (!log.index.EraseAt(record.hash, {segment, record.offset})) continue;
      ++report.sound_records;
      report.sound_bytes += record.size_bytes;
    }
  }
  report.damaged_records = log.index.stats().records;
  co_return report;
}

Result<CheckReport> CheckFolder(const drives::Folder& folder) {
  const Result<std::optional<std::string>> text = folder.Read(drives::kManifestFile);
  if (!text.ok()) return text.status();
  if (!*text) return Status::NotFound("there is no store here");
  const Result<drives::Manifest> manifest = drives::ParseManifest(**text);
  if (!manifest.ok()) return manifest.status();
  const Result<SegmentsToCheck> segments = OpenToCheck(folder);
  if (!segments.ok()) return segments.status();
  const Result<std::unique_ptr<checkpoint::Database>> database = checkpoint::OpenRocksDatabase(
      folder.PathOf(drives::kCheckpointFolder), checkpoint::Access::kReadOnly);
  if (!database.ok()) return database.status().In("checkpoint");
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return loop.status();

  const uint32_t present = std::max<uint64_t>(16, segments->size_bytes / manifest->segment_bytes);
  log::Log log(*segments->device, manifest->secret,
               {SegmentsToExpect(**database, present), manifest->segment_bytes}, {});
  return (*loop)->RunUntilDone(CheckRecords(log, **database));
}

namespace fs = std::filesystem;

// The paths of the drives that the cache last ran with.
std::vector<std::string> LastMembers(const EngineOptions& options) {
  std::vector<fs::path> folders = {options.directory};
  for (const DriveOptions& drive : options.extra_drives) folders.emplace_back(drive.path);
  // The checkpoint folders of block devices are inside the cache folder.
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

  // Whether the device is held exclusively, as it is by a running engine.
  static bool IsHeld(const std::string& device) {
    const Fd opened(open(device.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
    return !opened && errno == EBUSY;
  }

  // Drives on one file system share its free space.
  Status SetAsideRoom(const DriveOptions& drive) {
    struct stat segments {};
    stat((fs::path(drive.path) / drives::kSegmentsFile).c_str(), &segments);
    const uint64_t present_bytes = segments.st_size;
    // A complete file of segments is less than one segment short of the drive's size.
    if (present_bytes + options_.segment_bytes >= drive.size_bytes && present_bytes > 0) return {};

    const std::optional<drives::FreeSpace> space = drives::FreeSpaceAt(drive.path);
    if (!space) return {};
    const auto free_bytes = free_bytes_.try_emplace(space->file_system, space->bytes);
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

Result<CheckReport> CheckStore(const std::string& directory) {
  const Result<drives::Folder> folder = drives::Folder::LockToRead(directory);
  if (!folder.ok()) return folder.status().In(directory);
  Result<CheckReport> report = CheckFolder(*folder);
  if (!report.ok()) return report.status().In(directory);
  return report;
}

Result<std::vector<Status>> ValidateDrives(const EngineOptions& options) {
  DriveChecker checker(options);
  std::vector<Status> lost;
  for (const DriveOptions& drive : drives::WantedDrives(options)) {
    const Status fault = checker.Check(drive).AtPath(drive.path);
    if (fault.ok()) continue;
    if (!checker.IsLost(drive.path, fault)) return fault;
    lost.push_back(fault);
  }
  return lost;
}

std::vector<std::string> WarnOfCheckpointRoom(const EngineOptions& options) {
  return drives::FindCrampedCheckpoints(options);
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
