#include "engine/engine.h"

#include <fmt/core.h>

#include "engine/drives/drive_set.h"

namespace varve {
namespace {

constexpr uint64_t kMinSegmentBytes = 512 * kKiB;
constexpr uint64_t kMaxSegmentBytes = 64 * kMiB;

}  // namespace

Status Validate(const EngineOptions& options) {
  if (options.directory.empty()) return Status::InvalidArgument("no cache folder is named");
  if (options.cache_bytes > 0 || options.extra_drives.empty()) {
    if (Status valid = drives::CheckCacheSize(options.cache_bytes); !valid.ok()) return valid;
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
  Result<std::unique_ptr<drives::DriveSet>> drives = drives::DriveSet::Open(options);
  if (!drives.ok()) return drives.status();
  return std::unique_ptr<Engine>(new Engine(std::move(*drives)));
}

Engine::Engine(std::unique_ptr<drives::DriveSet> drives) : drives_(std::move(drives)) {}

Engine::~Engine() = default;

Status Engine::Close() { return drives_->Close(); }

std::optional<Value> Engine::GetFromRam(std::string_view key, const GetOptions& options) {
  return drives_->DriveFor(key).Use(
      key, [&](auto& serving) { return serving.GetFromRam(key, options); });
}

io::Task<std::optional<Value>> Engine::Get(std::string_view key, GetOptions options) {
  return drives_->DriveFor(key).Use(key, [&](auto& serving) { return serving.Get(key, options); });
}

bool Engine::Contains(std::string_view key) const { return drives_->DriveFor(key).Contains(key); }

bool Engine::Put(std::string_view key, std::string_view meta,
                 std::span<const std::string_view> body) {
  return drives_->Put(key, meta, body, Residence::kRamIfRoom);
}

bool Engine::Put(std::string_view key, std::string_view meta, std::string_view body,
                 Residence residence) {
  return drives_->Put(key, meta, std::span(&body, 1), residence);
}

io::Task<Status> Engine::Erase(std::string_view key) {
  const std::string only(key);
  return drives_->Erase({&only, 1});
}

io::Task<Status> Engine::Erase(std::span<const std::string> keys) { return drives_->Erase(keys); }

bool Engine::IsLoading() const { return drives_->IsLoading(); }

io::Task<Status> Engine::EraseUnloaded(std::span<const std::string> keys) {
  return drives_->EraseUnloaded(keys);
}

io::Task<Status> Engine::ErasePrefix(std::string_view prefix) {
  return drives_->ErasePrefix(std::string(prefix));
}

io::Task<Status> Engine::Flush() { return drives_->Flush(); }

uint64_t Engine::max_body_bytes() const { return drives_->max_body_bytes(); }

EngineStats Engine::Stats() const { return drives_->Stats(); }

void Engine::ResizeRamTier(uint64_t bytes) { drives_->ResizeRamTier(bytes); }

}  // namespace varve
