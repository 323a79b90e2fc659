#include "engine/drives/volume.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <glog/logging.h>

#include <cerrno>
#include <filesystem>
#include <future>
#include <thread>

#include "engine/drives/block_device.h"
#include "engine/drives/rules.h"

namespace varve::drives {
namespace {

constexpr uint64_t kMinSegments = 16;
constexpr uint64_t kMaxSegments = 1 << 22;

io::Task<> Fulfil(io::Task<Status> task, std::shared_ptr<std::promise<Status>> promise) {
  promise->set_value(co_await std::move(task));
}

// Runs a task on another thread's loop and blocks until it is done.
Status BlockOn(io::Loop& loop, const std::function<io::Task<Status>()>& start) {
  const auto promise = std::make_shared<std::promise<Status>>();
  std::future<Status> result = promise->get_future();
  loop.Post([&start, promise] { io::Spawn(Fulfil(start(), promise)); });
  return result.get();
}

// Without this check, another user's checkpoint would look like a broken disk and be given up.
Status CheckWritable(const std::string& folder) {
  std::vector<std::string> paths = {folder};
  std::error_code error;
  for (std::filesystem::directory_iterator file(folder, error), end; !error && file != end;
       file.increment(error)) {
    paths.push_back(file->path());
  }
  for (const std::string& path : paths) {
    if (faccessat(AT_FDCWD, path.c_str(), R_OK | W_OK, AT_EACCESS) != 0 && errno == EACCES) {
      return Status::FromErrno(path + " is not writable", errno);
    }
  }
  return {};
}

Result<index::Geometry> GeometryOfStore(uint64_t cache_bytes, uint32_t segment_bytes) {
  const uint64_t count = cache_bytes / segment_bytes;
  if (count >= kMinSegments && count <= kMaxSegments) {
    return index::Geometry{static_cast<uint32_t>(count), segment_bytes};
  }
  return Status::InvalidArgument(
      fmt::format("segments of {} suit a cache of {} to {}; for {}, use an empty folder",
                  FormatSize(segment_bytes), FormatSize(kMinSegments * segment_bytes),
                  FormatSize(kMaxSegments * segment_bytes), FormatSize(cache_bytes)));
}

}  // namespace

Result<std::unique_ptr<Volume>> Volume::Claim(const DriveOptions& drive,
                                              const EngineOptions& options) {
  std::string folder_path = drive.path;
  uint64_t size_bytes = drive.size_bytes;
  std::unique_ptr<Medium> medium;
  if (IsBlockDevice(drive.path)) {
    Result<std::unique_ptr<BlockDevice>> device = BlockDevice::Claim(drive.path, options.directory);
    if (!device.ok()) return device.status();
    folder_path = (*device)->folder();
    if (size_bytes == 0) size_bytes = (*device)->room_bytes();
    medium = std::move(*device);
  } else if (Status sound = CheckFolderOptions(drive); !sound.ok()) {
    return sound;
  }
  if (Status valid = CheckCacheSize(size_bytes); !valid.ok()) return valid;

  Result<Folder> folder = Folder::Lock(folder_path);
  if (!folder.ok()) return folder.status();
  if (!medium) medium = NewSegmentsFile(*folder);
  auto volume = std::make_unique<Volume>(std::move(*folder), std::move(medium));
  if (folder_path != drive.path) volume->device_path_ = drive.path;
  if (Status fit = volume->Inspect(size_bytes, options.segment_bytes); !fit.ok()) return fit;
  return volume;
}

Status CheckCacheSize(uint64_t size_bytes) {
  if (size_bytes >= kMinCacheBytes) return {};
  return Status::InvalidArgument(fmt::format("a cache of {} is too small: the least is {}",
                                             FormatSize(size_bytes), FormatSize(kMinCacheBytes)));
}

Status Volume::Inspect(uint64_t size_bytes, uint64_t wanted_segment_bytes) {
  const Result<std::optional<std::string>> text = folder_.Read(kManifestFile);
  if (!text.ok()) return text.status();
  if (*text) {
    const Result<Manifest> manifest = ParseManifest(**text);
    if (manifest.ok()) {
      manifest_ = *manifest;
    } else if (manifest.status().code() == Status::Code::kCorruption) {
      invalid_reason_ = manifest.status().message();
    } else {
      return manifest.status().In(kManifestFile);
    }
  } else if (access(folder_.PathOf(kCheckpointFolder).c_str(), F_OK) == 0) {
    invalid_reason_ = "its manifest is missing";
  }

  const Result<index::Geometry> geometry = GeometryOfStore(
      size_bytes, manifest_ ? manifest_->segment_bytes
                            : index::GeometryFor(size_bytes, wanted_segment_bytes).segment_bytes);
  if (!geometry.ok()) return geometry.status();
  geometry_ = *geometry;
  if (Status writable = CheckWritable(folder_.PathOf(kCheckpointFolder)); !writable.ok()) {
    return writable;
  }
  return medium_->CheckRoom(geometry_.capacity_bytes());
}

Status Volume::Allocate() {
  Result<std::unique_ptr<io::Device>> device = medium_->Open(geometry_.capacity_bytes());
  if (device.ok()) device_ = std::move(*device);
  return device.status();
}

Volume::~Volume() {
  if (const Status closed = Close(); !closed.ok()) {
    LOG(WARNING) << folder_.path() << ": " << closed.message();
  }
  DestroyStore();
}

Status Volume::Close() {
  if (!std::exchange(running_, false)) return {};
  return BlockOn(store_loop_->loop(), [this] { return store_->thread().Stop(); });
}

Status Volume::Invalidate(std::string reason) {
  if (manifest_) invalid_reason_ = std::move(reason);
  manifest_.reset();
  return folder_.Remove(kManifestFile);
}

// Clients are served while a store loads, and may take every descriptor for a moment.
Result<store::Store*> Volume::Load(const store::StoreOptions& options,
                                   const std::atomic<bool>& closing) {
  constexpr std::chrono::milliseconds kRetryDelay{200};
  Status status = TryToLoad(options);
  LOG_IF(WARNING, status.code() == Status::Code::kOutOfDescriptors)
      << folder_.path() << " waits to load: " << status.message();
  while (status.code() == Status::Code::kOutOfDescriptors && !closing) {
    std::this_thread::sleep_for(kRetryDelay);
    status = TryToLoad(options);
  }
  if (!status.ok()) return status;
  return store_.get();
}

Status Volume::TryToLoad(const store::StoreOptions& options) {
  Status status = StartThreads();
  if (status.ok() && !device_path_.empty())
    status = folder_.Write(kDeviceFile, device_path_ + "\n");
  if (status.ok() && manifest_) status = Start(options, checkpoint::Access::kReadWrite);
  if (status.code() == Status::Code::kCorruption)
    status = Invalidate(std::string(status.message()));
  if (status.ok() && !manifest_) status = StartEmpty(options);
  return status;
}

Status Volume::Commit() {
  return BlockOn(store_loop_->loop(), [this] { return store_->thread().Commit(); });
}

Status Volume::EraseOutside(const log::KeyShare& share) {
  return BlockOn(store_loop_->loop(), [&] { return store_->thread().EraseOutside(share); });
}

void Volume::ErasePrefixes(std::span<const std::string> prefixes) {
  std::ignore = BlockOn(store_loop_->loop(), [&]() -> io::Task<Status> {
    for (const std::string& prefix : prefixes) store_->thread().PurgePrefix(prefix);
    co_return Status();
  });
}

Status Volume::StartThreads() {
  for (const auto& [thread, name] :
       {std::pair(&store_loop_, "varve-store"), std::pair(&blocking_, "varve-rocksdb")}) {
    if (*thread) continue;
    Result<std::unique_ptr<io::LoopThread>> started = io::LoopThread::Start(name);
    if (!started.ok()) return started.status();
    *thread = std::move(*started);
  }
  return {};
}

// The new secret comes first. From then on no old record passes a checksum, and an old checkpoint
// is another store's, so a crash at any later step brings nothing back.
Status Volume::StartEmpty(const store::StoreOptions& options) {
  LOG_IF(WARNING, !invalid_reason_.empty())
      << "the store in " << folder_.path()
      << " cannot be trusted, so it starts empty: " << invalid_reason_;
  const Result<log::Secret> secret = NewSecret();
  if (!secret.ok()) return secret.status();
  manifest_ = Manifest{geometry_.segment_bytes, *secret};
  Status status = folder_.Write(kManifestFile, FormatManifest(*manifest_));
  if (status.ok()) status = Start(options, checkpoint::Access::kStartEmpty);
  if (!status.ok()) manifest_.reset();
  return status;
}

Status Volume::Start(store::StoreOptions options, checkpoint::Access access) {
  database_.reset();
  Result<std::unique_ptr<checkpoint::Database>> database =
      checkpoint::OpenRocksDatabase(folder_.PathOf(kCheckpointFolder), access);
  if (!database.ok()) return database.status().In("checkpoint");
  database_ = std::move(*database);

  options.secret = manifest_->secret;
  options.geometry = geometry_;
  const Status started = BlockOn(store_loop_->loop(), [&] {
    store_ = std::make_unique<store::Store>(options, *device_, *database_, blocking_->loop());
    return store_->thread().Start();
  });
  if (!started.ok()) {
    DestroyStore();
    return started.In("checkpoint");
  }
  running_ = true;
  // Only now has the checkpoint forgotten the segments that a smaller cache gives up.
  return medium_->Trim(geometry_.capacity_bytes());
}

void Volume::DestroyStore() {
  if (!store_) return;
  std::ignore = BlockOn(store_loop_->loop(), [this]() -> io::Task<Status> {
    store_.reset();
    co_return Status();
  });
}

}  // namespace varve::drives
