// What makes a drive acceptable. Engine::Open and ValidateDrives both use these rules.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "engine/base/status.h"
#include "engine/types.h"
#include "index/types.h"

namespace varve::drives {

// The cache folder, if it is to hold segments, and then the extra drives.
std::vector<DriveOptions> WantedDrives(const EngineOptions& options);

// Checks the options of a drive that is not a block device.
Status CheckFolderOptions(const DriveOptions& drive);

// Whether that many bytes of segments, and their checkpoint, fit in `room_bytes` of a file system.
Status CheckFileSystemRoom(uint64_t size_bytes, uint64_t room_bytes);

// The largest segment size that three quarters of the drives' capacity reach. It sets the largest
// value, so a small spare drive does not lower that. There must be at least one drive.
uint32_t CommonSegmentBytes(std::vector<index::Geometry> drives);

// Whether the cache goes on without a drive that gave `fault`, since it is broken or has gone
// since the last run. Any other fault is a mistake in the options, which has to stop the start.
bool IsLost(const std::string& path, const Status& fault, std::span<const std::string> last_members,
            const EngineOptions& options);

}  // namespace varve::drives
