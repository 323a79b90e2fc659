#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/status.h"

namespace varve {

using Duration = std::chrono::nanoseconds;

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;
inline constexpr uint64_t kGiB = 1024 * kMiB;

// Reads "4096", "512MiB", "1.5 GiB", "2TB" or "10g", in any letter case. kB, MB, GB, TB and PB
// are powers of 1000; the KiB family and bare letters are powers of 1024.
Result<uint64_t> ParseSize(std::string_view text);

// Reads "0", "250ms", "90s", "5m", "1.5h" or "7d". A bare number is seconds.
Result<Duration> ParseDuration(std::string_view text);

// "512 B", "1.5 MiB".
std::string FormatSize(uint64_t bytes);

constexpr uint64_t RoundDown(uint64_t value, uint64_t unit) { return value / unit * unit; }
constexpr uint64_t RoundUp(uint64_t value, uint64_t unit) {
  return RoundDown(value + unit - 1, unit);
}

}  // namespace varve
