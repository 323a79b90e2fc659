#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/units.h"

namespace varve::s3 {

inline constexpr size_t kMaxBatchDeleteBytes = 4 * kMiB;

// The body of DeleteObjects.
struct BatchDelete {
  std::vector<std::string> keys;
  // Written anew from what was read, so that no other XML parser can find other keys in it.
  std::string document;
};

// Empty unless it names 1 to 1000 objects and holds only what S3 defines.
std::optional<BatchDelete> ParseBatchDelete(std::string_view xml);

}  // namespace varve::s3
