#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace varve::testing {

// Bytes that differ with the name, the version and the offset.
std::string Pattern(std::string_view name, uint64_t version, size_t size_bytes);

}  // namespace varve::testing
