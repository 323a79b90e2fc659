#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/units.h"
#include "engine/drives/medium.h"

namespace varve::drives {

// In the folder of a device's checkpoint: the path that the device last had.
inline constexpr const char* kDeviceFile = "varve.device";

bool IsBlockDevice(const std::string& path);

// The checkpoint folders in `parent_folder` whose device last had that path.
std::vector<std::string> FoldersOfDevice(const std::string& path, const std::string& parent_folder);

// A whole block device, held exclusively. A label at its start names the folder of its checkpoint.
class BlockDevice final : public Medium {
 public:
  static constexpr uint64_t kLabelBytes = kMiB;

  // Refuses a device that is mounted, in use, or neither blank nor labelled for a folder in
  // `parent_folder`. Changes nothing.
  static Result<std::unique_ptr<BlockDevice>> Claim(const std::string& path,
                                                    const std::string& parent_folder);

  const std::string& folder() const { return folder_; }
  uint64_t room_bytes() const { return room_bytes_; }

  Status CheckRoom(uint64_t size_bytes) const override;
  Result<std::unique_ptr<io::Device>> Open(uint64_t size_bytes) override;
  Status Trim(uint64_t) override { return {}; }

 private:
  Fd device_;
  uint64_t room_bytes_ = 0;
  std::string folder_;
  std::string new_label_;  // Empty once the device has it.
};

}  // namespace varve::drives
