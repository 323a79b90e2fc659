#include "daemon/server/drive_check.h"

#include <algorithm>

namespace varve::server {

Result<std::vector<Status>> CheckDrives(const EngineOptions& options) {
  Result<std::vector<Status>> lost = ValidateDrives(options);
  if (!lost.ok()) return BlameDriveFlag(options, lost.status());
  return lost;
}

Status BlameDriveFlag(const EngineOptions& options, const Status& failure) {
  const bool is_extra = std::any_of(
      options.extra_drives.begin(), options.extra_drives.end(),
      [&](const DriveOptions& drive) { return failure.message().starts_with(drive.path + ": "); });
  return failure.In(is_extra ? "--extra_drives" : "--cache_dir");
}

}  // namespace varve::server
