#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "engine/drives/volume.h"
#include "engine/types.h"

namespace varve::drives {

struct OpenedDrive {
  std::string path;
  std::unique_ptr<Volume> volume;  // Null for a drive that is broken or has gone.
  bool invalidated = false;        // Set if it has no volume and will start empty next time.
};

// Claims every drive, invalidates those that have missed a run, and records the new run in their
// membership files. If a drive is refused, no drive has lost any data.
Result<std::vector<OpenedDrive>> OpenDrives(const EngineOptions& options);

// Starts a new run among those folders of `present` whose membership file can be written, and
// returns the outcome for each. If all fail, no run has started. Blocks.
std::vector<Status> RenewMembership(std::span<const Folder* const> present,
                                    const std::vector<std::string>& members);

bool AnySucceeded(std::span<const Status> outcomes);

}  // namespace varve::drives
