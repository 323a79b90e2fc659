#include "engine/store/folder.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <glog/logging.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <cerrno>
#include <filesystem>

#include "engine/base/text_file.h"
#include "engine/base/units.h"

namespace varve::store {
namespace {

constexpr const char* kManifestName = "varve.manifest";
constexpr const char* kManifestDraftName = "varve.manifest.new";
constexpr const char* kSegmentsName = "varve.segments";
constexpr const char* kCheckpointName = "varve.checkpoint";

// Cached objects may be private.
constexpr mode_t kPrivateFile = 0600;

constexpr uint64_t kCheckpointRoomBytes = 32 * kMiB;

}  // namespace

Result<Folder> Folder::Lock(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return Status::FromErrno("cannot make the folder", error.value());
  Fd lock(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock) return Status::FromErrno("cannot open the folder", errno);
  if (faccessat(lock.get(), ".", W_OK | X_OK, AT_EACCESS) != 0) {
    return Status::FromErrno("the folder is not writable", errno);
  }
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) return Status::Denied("the folder is locked by another process");
    return Status::FromErrno("cannot lock the folder", errno);
  }
  return Folder(path, std::move(lock));
}

std::string Folder::checkpoint_path() const { return PathOf(kCheckpointName); }

bool Folder::Has(const char* name) const {
  return faccessat(lock_.get(), name, F_OK, 0) == 0 || errno != ENOENT;
}

Result<std::optional<Manifest>> Folder::ReadManifest() const {
  if (!Has(kManifestName)) {
    if (Has(kSegmentsName)) return Status::Corruption("its manifest is missing");
    return std::optional<Manifest>();
  }
  const Result<std::string> text = ReadTextFile(PathOf(kManifestName), 64 * kKiB);
  if (!text.ok()) return text.status();
  const Result<Manifest> manifest = ParseManifest(*text);
  if (!manifest.ok()) return manifest.status().In(kManifestName);
  return std::optional(*manifest);
}

Status Folder::WriteManifest(const Manifest& manifest) const {
  const std::string text = FormatManifest(manifest);
  const int folder = lock_.get();
  const Fd draft(
      openat(folder, kManifestDraftName, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, kPrivateFile));
  if (!draft || write(draft.get(), text.data(), text.size()) != std::ssize(text) ||
      fsync(draft.get()) != 0 || renameat(folder, kManifestDraftName, folder, kManifestName) != 0 ||
      fsync(folder) != 0) {
    return Status::FromErrno("the folder is not writable", errno);
  }
  return {};
}

Status Folder::CheckRoom(uint64_t segments_bytes) const {
  struct stat segments {};
  const bool exists = fstatat(lock_.get(), kSegmentsName, &segments, 0) == 0;
  if (exists && static_cast<uint64_t>(segments.st_size) >= segments_bytes) return {};
  struct statvfs space {};
  if (fstatvfs(lock_.get(), &space) != 0) return Status::FromErrno("statvfs", errno);
  const uint64_t room_bytes = space.f_bavail * space.f_frsize + segments.st_size;
  if (room_bytes >= segments_bytes + kCheckpointRoomBytes) return {};
  return Status::InvalidArgument(fmt::format(
      "too small: the cache needs {} and its checkpoint {}, but the file system has room for {}",
      FormatSize(segments_bytes), FormatSize(kCheckpointRoomBytes), FormatSize(room_bytes)));
}

Result<Fd> Folder::OpenSegments(uint64_t size_bytes) const {
  Fd file(openat(lock_.get(), kSegmentsName, O_RDWR | O_CREAT | O_CLOEXEC, kPrivateFile));
  if (!file) return Status::FromErrno(kSegmentsName, errno);
  const off_t old_size = lseek(file.get(), 0, SEEK_END);
  if (old_size < static_cast<off_t>(size_bytes)) {
    int result = fallocate(file.get(), 0, 0, size_bytes);
    if (result != 0 && errno == EOPNOTSUPP) result = ftruncate(file.get(), size_bytes);
    if (result != 0 || fsync(file.get()) != 0 || fsync(lock_.get()) != 0) {
      const Status failure = Status::FromErrno("cannot allocate " + FormatSize(size_bytes), errno);
      std::ignore = ftruncate(file.get(), old_size);
      return failure;
    }
  }
  if (fcntl(file.get(), F_SETFL, O_DIRECT) != 0) {
    LOG(WARNING) << path_ << " has no O_DIRECT, so the cache goes through the page cache";
  }
  return file;
}

Status Folder::TruncateSegments(uint64_t size_bytes) const {
  const std::string path = PathOf(kSegmentsName);
  struct stat segments {};
  if (stat(path.c_str(), &segments) != 0 || (segments.st_size > static_cast<off_t>(size_bytes) &&
                                             truncate(path.c_str(), size_bytes) != 0)) {
    return Status::FromErrno(kSegmentsName, errno);
  }
  return {};
}

}  // namespace varve::store
