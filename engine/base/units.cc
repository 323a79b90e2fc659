#include "engine/base/units.h"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <span>

#include "engine/base/text.h"

namespace varve {
namespace {

struct Unit {
  std::string_view name;
  uint64_t factor;
};

constexpr uint64_t kTiB = 1024 * kGiB;
constexpr uint64_t kPiB = 1024 * kTiB;
constexpr Unit kSizeUnits[] = {{"", 1},       {"b", 1},
                               {"k", kKiB},   {"ki", kKiB},
                               {"kib", kKiB}, {"kb", 1'000},
                               {"m", kMiB},   {"mi", kMiB},
                               {"mib", kMiB}, {"mb", 1'000'000},
                               {"g", kGiB},   {"gi", kGiB},
                               {"gib", kGiB}, {"gb", 1'000'000'000},
                               {"t", kTiB},   {"ti", kTiB},
                               {"tib", kTiB}, {"tb", 1'000'000'000'000},
                               {"p", kPiB},   {"pi", kPiB},
                               {"pib", kPiB}, {"pb", 1'000'000'000'000'000}};

constexpr uint64_t kSecondNs = 1'000'000'000;
constexpr Unit kDurationUnits[] = {{"", kSecondNs},          {"us", 1'000},
                                   {"ms", 1'000'000},        {"s", kSecondNs},
                                   {"sec", kSecondNs},       {"m", 60 * kSecondNs},
                                   {"min", 60 * kSecondNs},  {"h", 3'600 * kSecondNs},
                                   {"d", 86'400 * kSecondNs}};

Result<uint64_t> ParseQuantity(std::string_view text, std::span<const Unit> units,
                               std::string_view expected) {
  const std::string_view trimmed = Trim(text);
  const std::string_view digits = trimmed.substr(0, trimmed.find_first_not_of("0123456789."));
  const std::string_view name = Trim(trimmed.substr(digits.size()));
  double number = 0;
  const auto parsed = std::from_chars(digits.begin(), digits.end(), number);
  if (parsed.ec == std::errc() && parsed.ptr == digits.end()) {
    for (const Unit& unit : units) {
      if (!EqualsIgnoringCase(name, unit.name)) continue;
      const double value = std::round(number * static_cast<double>(unit.factor));
      // Half the range leaves room to add two quantities, or one to a point in time.
      if (value < std::ldexp(1.0, std::numeric_limits<int64_t>::digits - 1)) {
        return static_cast<uint64_t>(value);
      }
      return Status::InvalidArgument(fmt::format("{} is too large", Quote(text)));
    }
  }
  return Status::InvalidArgument(fmt::format("{} is not {}", Quote(text), expected));
}

}  // namespace

Result<uint64_t> ParseSize(std::string_view text) {
  return ParseQuantity(text, kSizeUnits, "a size such as 4096, 512MiB or 2TB");
}

Result<Duration> ParseDuration(std::string_view text) {
  const Result<uint64_t> ns =
      ParseQuantity(text, kDurationUnits, "a duration such as 0, 90s or 5m");
  if (!ns.ok()) return ns.status();
  return Duration(*ns);
}

std::string FormatSize(uint64_t bytes) {
  if (bytes < kKiB) return fmt::format("{} B", bytes);
  constexpr std::array kNames = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  double value = static_cast<double>(bytes) / kKiB;
  size_t unit = 0;
  for (; value >= kKiB; value /= kKiB) ++unit;
  return fmt::format("{:g} {}", std::round(value * 10) / 10, kNames[unit]);
}

}  // namespace varve
