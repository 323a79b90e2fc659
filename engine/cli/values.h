// Parsers for the values of flags, besides the sizes and durations of engine/base/units.h. All
// ignore letter case and surrounding blanks. A failure quotes the text, and not the flag's name.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <span>
#include <string_view>
#include <utility>

#include "engine/base/status.h"

namespace varve::cli {

// Leaves `target` alone on failure.
template <typename Target, typename T>
Status Assign(Target& target, Result<T> parsed) {
  if (parsed.ok()) target = std::move(*parsed);
  return parsed.status();
}

// The failure "TEXT is not EXPECTED".
Status IsNot(std::string_view text, std::string_view expected);

// 1, true, yes and on, or their opposites.
Result<bool> ParseSwitch(std::string_view text);
Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most);
// From 0 to `most`.
Result<double> ParseNumber(std::string_view text, double most);
// "10%" or "0.1". It may be above 1.
Result<double> ParseShare(std::string_view text);

// The place of `text` among `names`.
Result<size_t> FindChoice(std::string_view text, std::span<const std::string_view> names);

// The place of `text` among `names`, as a T: an enum in the order of `names`, or a bool that is
// true for the second name.
template <typename T = size_t>
Result<T> ParseChoice(std::string_view text, std::initializer_list<std::string_view> names) {
  const Result<size_t> place = FindChoice(text, names);
  if (!place.ok()) return place.status();
  return static_cast<T>(*place);
}

}  // namespace varve::cli
