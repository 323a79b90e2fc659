// Finds out what a text trace is from its first lines.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/status.h"
#include "tools/trace/options.h"

namespace varve::trace {

enum Column : uint8_t { kKey, kSize, kTime, kOperation, kOffset, kLength, kColumnCount };

inline constexpr std::array<std::string_view, kColumnCount> kColumnNames = {
    "key", "size", "time", "op", "range_offset", "range_length"};

struct Layout {
  static constexpr size_t kAbsent = SIZE_MAX;

  Format format = Format::kCsv;
  char separator = ',';
  // Titles and header, before the first request.
  size_t preamble_bytes = 0;
  uint64_t preamble_lines = 0;

  // The rest is for CSV and Wikimedia, whose columns are not fixed.
  std::array<size_t, kColumnCount> place = {kAbsent, kAbsent, kAbsent, kAbsent, kAbsent, kAbsent};
  size_t width = kAbsent;  // Fields in the header.
  std::string key_title;   // Used to recognise a repeated header.
  uint64_t tick_ns = 1'000'000'000;

  bool has(Column column) const { return place[column] != kAbsent; }
};

// A '\n' must lie in memory after `head`. `is_whole` says that no more text follows.
// A failure reads "LINE: cause".
Result<Layout> FindLayout(std::string_view head, bool is_whole, const Options& options);

// Whether `columns` is a well-formed value of Options::columns.
Status CheckColumns(std::string_view columns);

}  // namespace varve::trace
