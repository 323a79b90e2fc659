#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/status.h"
#include "engine/log/keyed_hasher.h"

namespace varve::drives {

// The version of the format of the manifest, the records and the checkpoint.
inline constexpr uint64_t kFormatVersion = 1;

// What has to be known of a store before any other part of it can be read.
struct Manifest {
  uint32_t segment_bytes = 0;
  log::Secret secret{};
};

Result<log::Secret> NewSecret();

std::string FormatManifest(const Manifest& manifest);
// Fails with kInvalidArgument for another format version, and with kCorruption for damage.
Result<Manifest> ParseManifest(std::string_view text);

}  // namespace varve::drives
