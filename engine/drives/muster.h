#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "engine/drives/volume.h"
#include "engine/engine.h"

namespace varve::drives {

struct Mustered {
  std::string path;
  std::unique_ptr<Volume> volume;  // Null for a drive that is broken or has gone.
};

// Claims every drive, disowns those that have missed a run, and enters the new run in their
// rolls. If one is refused, none has lost anything.
Result<std::vector<Mustered>> Muster(const EngineOptions& options);

// Begins a run that only `present` take part in. Blocks.
Status RenewRolls(std::span<const Folder* const> present, const std::vector<std::string>& members);

}  // namespace varve::drives
