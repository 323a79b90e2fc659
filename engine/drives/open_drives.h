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
  bool invalidated = false;        // It is such a drive, and no later run will believe its store.
};

// Claims every drive, disowns those that have missed a run, and enters the new run in their
// rolls. If one is refused, none has lost anything.
Result<std::vector<OpenedDrive>> OpenDrives(const EngineOptions& options);

// Begins a run that only those of `present` take part in whose membership can be written, and gives
// the outcome for each. If all fail, no run has begun. Blocks.
std::vector<Status> RenewMembership(std::span<const Folder* const> present,
                                    const std::vector<std::string>& members);

bool AnySucceeded(std::span<const Status> outcomes);

}  // namespace varve::drives
