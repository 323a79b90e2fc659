#include <fcntl.h>
#include <fmt/core.h>
#include <glog/logging.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <cerrno>

#include "engine/base/units.h"
#include "engine/drives/medium.h"
#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

class SegmentsFile final : public Medium {
 public:
  explicit SegmentsFile(const Folder& folder)
      : folder_(folder.path()), path_(folder.PathOf(kSegmentsFile)) {}

  Status CheckRoom(uint64_t size_bytes) const override {
    if (faccessat(AT_FDCWD, path_.c_str(), R_OK | W_OK, AT_EACCESS) != 0 && errno != ENOENT) {
      return Status::FromErrno(fmt::format("{} is not writable", kSegmentsFile), errno);
    }
    if (PresentBytes() >= size_bytes) return {};
    struct statvfs space {};
    if (statvfs(folder_.c_str(), &space) != 0) return Status::FromErrno("statvfs", errno);
    const uint64_t room_bytes = space.f_bavail * space.f_frsize + PresentBytes();
    // Some file systems, such as ramfs, give no size.
    return space.f_blocks == 0 ? Status() : CheckFileSystemRoom(size_bytes, room_bytes);
  }

  Result<std::unique_ptr<io::Device>> Open(uint64_t size_bytes) override {
    // Cached objects may be private.
    Fd file(open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
    if (!file) return Status::FromErrno(kSegmentsFile, errno);
    if (const uint64_t old_bytes = PresentBytes(); old_bytes < size_bytes) {
      int result = fallocate(file.get(), 0, 0, size_bytes);
      if (result != 0 && errno == EOPNOTSUPP) result = ftruncate(file.get(), size_bytes);
      if (result != 0 || fsync(file.get()) != 0) {
        const int error = errno;
        std::ignore = Trim(old_bytes);
        return Status::FromErrno("cannot allocate " + FormatSize(size_bytes), error);
      }
    }
    if (fcntl(file.get(), F_SETFL, O_DIRECT) != 0) {
      LOG(WARNING) << folder_ << " has no O_DIRECT, so the cache goes through the page cache";
    }
    // O_NOATIME keeps a hit from writing the access time. Only the file's owner may set it.
    fcntl(file.get(), F_SETFL, fcntl(file.get(), F_GETFL) | O_NOATIME);
    return std::unique_ptr<io::Device>(std::make_unique<io::FileDevice>(std::move(file), 0));
  }

  Status Trim(uint64_t size_bytes) override {
    if (PresentBytes() > size_bytes && truncate(path_.c_str(), size_bytes) != 0) {
      return Status::FromErrno(kSegmentsFile, errno);
    }
    return {};
  }

 private:
  uint64_t PresentBytes() const {
    struct stat facts {};
    return stat(path_.c_str(), &facts) == 0 ? facts.st_size : 0;
  }

  std::string folder_;
  std::string path_;
};

}  // namespace

std::unique_ptr<Medium> NewSegmentsFile(const Folder& folder) {
  return std::make_unique<SegmentsFile>(folder);
}

}  // namespace varve::drives
