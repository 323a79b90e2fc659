#include "engine/drives/block_device.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/random.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>

#include "engine/base/text.h"
#include "engine/base/text_file.h"
#include "engine/io/buffer.h"

namespace varve::drives {
namespace {

constexpr std::string_view kLabelPrefix = "varve device ";

Result<std::string> ReadAt(const Fd& device, uint64_t offset, size_t size_bytes) {
  const io::Buffer bytes = io::Buffer::AllocateAligned(size_bytes);
  const ssize_t got = pread(device.get(), bytes.data(), size_bytes, offset);
  if (got < 0) return Status::FromErrno("cannot read the device", errno);
  return std::string(bytes.data(), got);
}

// Partition tables, file systems, RAID and volume managers all write near one end. The samples
// between are for data that has no header.
Status CheckBlank(const Fd& device, uint64_t size_bytes) {
  constexpr uint64_t kEndBytes = 4 * kMiB;
  constexpr uint64_t kSampleBytes = 64 * kKiB;
  constexpr uint64_t kSamples = 1024;
  const uint64_t stride = std::max(kSampleBytes, RoundDown(size_bytes / kSamples, kSampleBytes));
  for (uint64_t offset = 0; offset < size_bytes; offset += kSampleBytes) {
    if (offset >= kEndBytes && offset + kEndBytes < size_bytes && offset % stride != 0) continue;
    const Result<std::string> bytes = ReadAt(device, offset, kSampleBytes);
    if (!bytes.ok()) return bytes.status();
    if (bytes->find_first_not_of('\0') != std::string::npos) {
      return Status::Denied(
          "the device holds other data; if that is not wanted, clear it with blkdiscard --zeroout");
    }
  }
  return {};
}

std::optional<uint64_t> IdInLabel(std::string_view block) {
  if (!block.starts_with(kLabelPrefix)) return std::nullopt;
  block.remove_prefix(kLabelPrefix.size());
  return ParseUnsigned(block.substr(0, block.find('\n')));
}

}  // namespace

bool IsBlockDevice(const std::string& path) {
  struct stat facts {};
  return stat(path.c_str(), &facts) == 0 && S_ISBLK(facts.st_mode);
}

std::vector<std::string> FoldersOfDevice(const std::string& path,
                                         const std::string& parent_folder) {
  std::vector<std::string> folders;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(parent_folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const Result<std::string> last_path = ReadTextFile(entry->path() / kDeviceFile);
    if (last_path.ok() && Trim(*last_path) == path) folders.push_back(entry->path());
  }
  return folders;
}

Result<std::unique_ptr<BlockDevice>> BlockDevice::Claim(const std::string& path,
                                                        const std::string& parent_folder) {
  auto self = std::make_unique<BlockDevice>();
  self->device_ = Fd(open(path.c_str(), O_RDWR | O_EXCL | O_DIRECT | O_CLOEXEC));
  if (!self->device_ && errno == EBUSY) return Status::Denied("the device is mounted or in use");
  if (!self->device_) return Status::FromErrno("cannot open the device", errno);
  const uint64_t size_bytes = std::max<off_t>(0, lseek(self->device_.get(), 0, SEEK_END));
  self->room_bytes_ = size_bytes - std::min(size_bytes, kLabelBytes);

  const Result<std::string> first_block = ReadAt(self->device_, 0, io::kBlockBytes);
  if (!first_block.ok()) return first_block.status();
  const auto folder_of = [&](uint64_t id) {
    return fmt::format("{}/varve.device-{}", parent_folder, id);
  };
  if (const std::optional<uint64_t> id = IdInLabel(*first_block)) {
    self->folder_ = folder_of(*id);
    if (access(self->folder_.c_str(), F_OK) == 0) return self;
    return Status::Denied(
        fmt::format("the device belongs with the checkpoint {}, which is missing; name the right "
                    "cache folder, or clear the device with blkdiscard --zeroout",
                    self->folder_));
  }
  if (Status blank = CheckBlank(self->device_, size_bytes); !blank.ok()) return blank;
  uint64_t id = 0;
  if (getrandom(&id, sizeof id, 0) != sizeof id) return Status::FromErrno("getrandom", errno);
  self->folder_ = folder_of(id);
  self->new_label_ = fmt::format("{}{}\n", kLabelPrefix, id);
  return self;
}

Status BlockDevice::CheckRoom(uint64_t size_bytes) const {
  if (size_bytes <= room_bytes_) return {};
  return Status::InvalidArgument(
      fmt::format("too small: the cache needs {}, but the device has room for {}",
                  FormatSize(size_bytes), FormatSize(room_bytes_)));
}

Result<std::unique_ptr<io::Device>> BlockDevice::Open(uint64_t /*size_bytes*/) {
  if (!new_label_.empty()) {
    const io::Buffer block = io::Buffer::AllocateAligned(io::kBlockBytes);
    std::fill_n(block.data(), block.size(), '\0');
    new_label_.copy(block.data(), block.size());
    if (pwrite(device_.get(), block.data(), block.size(), 0) < 0 || fsync(device_.get()) != 0) {
      return Status::FromErrno("cannot label the device", errno);
    }
    new_label_.clear();
  }
  Fd copy(fcntl(device_.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy) return Status::FromErrno("cannot open the device", errno);
  return std::unique_ptr<io::Device>(
      std::make_unique<io::FileDevice>(std::move(copy), kLabelBytes));
}

}  // namespace varve::drives
