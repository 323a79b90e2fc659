#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "engine/base/fd.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::io {

// Storage addressed by byte, for any thread with a loop. A transfer is whole or it fails.
class Device {
 public:
  virtual ~Device() = default;

  // Addresses, offsets and sizes are multiples of this for Read, and of kBlockBytes for Write.
  virtual uint32_t read_alignment_bytes() const = 0;

  virtual Task<Status> Read(uint64_t offset, std::span<char> into) = 0;
  virtual Task<Status> Write(uint64_t offset, std::string_view bytes) = 0;
  // Makes the writes that have finished survive a power cut.
  virtual Task<Status> Sync() = 0;
};

class FileDevice final : public Device {
 public:
  // Address 0 is `start_bytes` into the file or block device.
  FileDevice(Fd file, uint64_t start_bytes);

  uint32_t read_alignment_bytes() const override { return read_alignment_bytes_; }
  Task<Status> Read(uint64_t offset, std::span<char> into) override;
  Task<Status> Write(uint64_t offset, std::string_view bytes) override;
  Task<Status> Sync() override;

 private:
  Fd file_;
  uint64_t start_bytes_;
  uint32_t read_alignment_bytes_;
  bool blocks_;  // The file system cannot start a transfer without waiting for it.
};

}  // namespace varve::io
