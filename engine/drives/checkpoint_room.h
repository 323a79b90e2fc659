#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "engine/types.h"

namespace varve::drives {

struct FreeSpace {
  dev_t file_system = 0;
  uint64_t bytes = 0;
};

// The free space where `folder` is, or would be made. Some file systems, such as ramfs, give none.
std::optional<FreeSpace> FreeSpaceAt(const std::string& folder);

// One sentence for each file system on which the drives' checkpoints may outgrow the free space.
std::vector<std::string> FindCrampedCheckpoints(const EngineOptions& options);

}  // namespace varve::drives
