#pragma once

#include <cstdint>
#include <memory>

#include "engine/base/status.h"
#include "engine/drives/folder.h"
#include "engine/io/device.h"

namespace varve::drives {

// Where a store's segments lie: in a file of its folder, or on a block device.
class Medium {
 public:
  virtual ~Medium() = default;

  // Whether that many bytes of segments fit. Changes nothing.
  virtual Status CheckRoom(uint64_t size_bytes) const = 0;
  // Opens the medium for direct I/O, with at least that many bytes allocated.
  virtual Result<std::unique_ptr<io::Device>> Open(uint64_t size_bytes) = 0;
  // Frees the space beyond that size.
  virtual Status Trim(uint64_t size_bytes) = 0;
};

std::unique_ptr<Medium> NewSegmentsFile(const Folder& folder);

}  // namespace varve::drives
