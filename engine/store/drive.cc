#include "engine/store/drive.h"

#include <fmt/core.h>
#include <glog/logging.h>

#include <future>

namespace varve::store {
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

Result<index::Geometry> GeometryOfStore(uint64_t cache_bytes, uint32_t segment_bytes) {
  const uint64_t count = cache_bytes / segment_bytes;
  if (count >= kMinSegments && count <= kMaxSegments) {
    return index::Geometry{static_cast<uint32_t>(count), segment_bytes};
  }
  return Status::InvalidArgument(
      fmt::format("segments of {} suit a cache of {} to {}; for {}, use an empty folder and "
                  "another segment size",
                  FormatSize(segment_bytes), FormatSize(kMinSegments * segment_bytes),
                  FormatSize(kMaxSegments * segment_bytes), FormatSize(cache_bytes)));
}

}  // namespace

Result<std::unique_ptr<Drive>> Drive::Open(const EngineOptions& options) {
  Result<Folder> folder = Folder::Lock(options.directory);
  if (!folder.ok()) return folder.status();
  auto drive = std::make_unique<Drive>(std::move(*folder));
  if (Status started = drive->StartThreads(); !started.ok()) return started;

  const Result<std::optional<Manifest>> manifest = drive->folder_.ReadManifest();
  Status status = manifest.status();
  if (status.ok()) status = *manifest ? drive->Reopen(options, **manifest) : drive->Create(options);
  if (status.code() == Status::Code::kCorruption) {
    LOG(WARNING) << "the store in " << options.directory
                 << " cannot be trusted, so the cache starts empty: " << status.message();
    status = drive->Create(options);
  }
  if (!status.ok()) return status;
  return drive;
}

Drive::~Drive() {
  if (const Status closed = Close(); !closed.ok()) {
    LOG(WARNING) << folder_.path() << ": " << closed.message();
  }
  DestroyStore();
}

Status Drive::Close() {
  if (!std::exchange(running_, false)) return {};
  return BlockOn(keeping_->loop(), [this] { return store_->keeper().Stop(); });
}

Status Drive::StartThreads() {
  for (const auto& [thread, name] :
       {std::pair(&keeping_, "varve-store"), std::pair(&blocking_, "varve-checkpoint")}) {
    Result<std::unique_ptr<io::LoopThread>> started = io::LoopThread::Start(name);
    if (!started.ok()) return started.status();
    *thread = std::move(*started);
  }
  return {};
}

Status Drive::Reopen(const EngineOptions& options, const Manifest& manifest) {
  const Result<index::Geometry> geometry =
      GeometryOfStore(options.cache_bytes, manifest.segment_bytes);
  if (!geometry.ok()) return geometry.status();
  if (Status room = folder_.CheckRoom(geometry->capacity_bytes()); !room.ok()) return room;
  Result<std::unique_ptr<checkpoint::Database>> database =
      checkpoint::OpenRocksDatabase(folder_.checkpoint_path());
  if (!database.ok()) return database.status().In("checkpoint");
  database_ = std::move(*database);
  return Start(options, manifest, *geometry);
}

// The new secret comes first. From then on no old record passes a checksum, and an old checkpoint
// is another store's, so a crash at any later step brings nothing back.
Status Drive::Create(const EngineOptions& options) {
  const Result<index::Geometry> geometry =
      GeometryOfStore(options.cache_bytes,
                      index::GeometryFor(options.cache_bytes, options.segment_bytes).segment_bytes);
  if (!geometry.ok()) return geometry.status();
  if (Status room = folder_.CheckRoom(geometry->capacity_bytes()); !room.ok()) return room;
  const Result<Manifest> manifest = NewManifest(geometry->segment_bytes);
  if (!manifest.ok()) return manifest.status();
  if (Status written = folder_.WriteManifest(*manifest); !written.ok()) return written;

  database_.reset();
  Result<std::unique_ptr<checkpoint::Database>> database =
      checkpoint::CreateRocksDatabase(folder_.checkpoint_path());
  if (!database.ok()) return database.status().In("checkpoint");
  database_ = std::move(*database);
  return Start(options, *manifest, *geometry);
}

Status Drive::Start(const EngineOptions& options, const Manifest& manifest,
                    index::Geometry geometry) {
  Result<Fd> segments = folder_.OpenSegments(geometry.capacity_bytes());
  if (!segments.ok()) return segments.status();
  device_ = std::make_unique<io::FileDevice>(std::move(*segments));

  StoreOptions store_options{manifest.secret, geometry, options.policy, options.write_queue_bytes};
  store_options.policy.ram_bytes = options.ram_bytes;
  const Status started = BlockOn(keeping_->loop(), [&] {
    store_ = std::make_unique<Store>(store_options, *device_, *database_, blocking_->loop());
    return store_->keeper().Start();
  });
  if (!started.ok()) {
    DestroyStore();
    return started.In("checkpoint");
  }
  running_ = true;
  // Only now has the checkpoint forgotten the segments that a smaller cache gives up.
  return folder_.TruncateSegments(geometry.capacity_bytes());
}

void Drive::DestroyStore() {
  if (!store_) return;
  std::ignore = BlockOn(keeping_->loop(), [this]() -> io::Task<Status> {
    store_.reset();
    co_return Status();
  });
}

}  // namespace varve::store
