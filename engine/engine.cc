#include "engine/engine.h"

#include <fmt/core.h>

#include "engine/store/drive.h"

namespace varve {
namespace {

constexpr uint64_t kMinSegmentBytes = 512 * kKiB;
constexpr uint64_t kMaxSegmentBytes = 64 * kMiB;

}  // namespace

class Engine::Parts {
 public:
  explicit Parts(std::unique_ptr<store::Drive> drive) : drive_(std::move(drive)) {}

  store::Drive& drive() { return *drive_; }
  store::Store& store() { return drive_->store(); }

 private:
  std::unique_ptr<store::Drive> drive_;
};

Status Validate(const EngineOptions& options) {
  if (options.directory.empty()) return Status::InvalidArgument("no cache folder is named");
  if (options.cache_bytes < kMinCacheBytes) {
    return Status::InvalidArgument(fmt::format("a cache of {} is too small: the least is {}",
                                               FormatSize(options.cache_bytes),
                                               FormatSize(kMinCacheBytes)));
  }
  if (options.segment_bytes < kMinSegmentBytes || options.segment_bytes > kMaxSegmentBytes) {
    return Status::InvalidArgument(fmt::format(
        "a segment size of {} is not between {} and {}", FormatSize(options.segment_bytes),
        FormatSize(kMinSegmentBytes), FormatSize(kMaxSegmentBytes)));
  }
  index::PolicyOptions policy = options.policy;
  policy.ram_bytes = options.ram_bytes;
  if (std::optional<std::string> fault = index::FindFault(policy)) {
    return Status::InvalidArgument(std::move(*fault));
  }
  return {};
}

Result<std::unique_ptr<Engine>> Engine::Open(const EngineOptions& options) {
  if (Status valid = Validate(options); !valid.ok()) return valid;
  Result<std::unique_ptr<store::Drive>> drive = store::Drive::Open(options);
  if (!drive.ok()) return drive.status().In(options.directory);
  return std::unique_ptr<Engine>(new Engine(std::make_unique<Parts>(std::move(*drive))));
}

Engine::Engine(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Engine::~Engine() = default;

Status Engine::Close() { return parts_->drive().Close(); }

std::optional<Value> Engine::GetFromRam(std::string_view key, const GetOptions& options) {
  return parts_->store().GetFromRam(key, options);
}

io::Task<std::optional<Value>> Engine::Get(std::string_view key, GetOptions options) {
  return parts_->store().Get(key, options);
}

bool Engine::Contains(std::string_view key) const { return parts_->store().Contains(key); }

bool Engine::Put(std::string_view key, std::string_view meta,
                 std::span<const std::string_view> body) {
  return parts_->store().Put(key, meta, body);
}

io::Task<Status> Engine::Erase(std::string_view key) {
  parts_->store().Erase(key);
  return parts_->store().Commit();
}

io::Task<Status> Engine::Erase(std::span<const std::string> keys) {
  for (const std::string& key : keys) parts_->store().Erase(key);
  return parts_->store().Commit();
}

io::Task<Status> Engine::Flush() { return parts_->store().Flush(); }

uint64_t Engine::max_body_bytes() const { return parts_->store().max_body_bytes(); }

EngineStats Engine::Stats() const {
  EngineStats stats;
  parts_->store().AddTo(stats);
  return stats;
}

}  // namespace varve
