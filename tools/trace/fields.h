// The meaning of single cells. Each function takes what a program wrote and what a spreadsheet
// made of it, and fails where that is ambiguous. `separator` is the file's, and hints at its
// locale: a file with semicolons has decimal commas.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/base/status.h"
#include "tools/trace/request.h"

namespace varve::trace {

// The common case of every numeric cell: 1 to 19 digits and nothing else.
inline bool ReadDigits(std::string_view text, uint64_t& value) {
  value = 0;
  for (const char c : text) {
    const auto digit = static_cast<uint8_t>(c - '0');
    if (digit > 9) return false;
    value = value * 10 + digit;
  }
  return !text.empty() && text.size() < 20;
}

uint64_t HashKey(std::string_view text, uint64_t seed = 0);

// Whether a cell or a line starts with "#N/A", "#REF!" or the like, and so is no comment.
bool StartsWithSpreadsheetError(std::string_view text);

Result<uint64_t> ParseKey(std::string_view text, char separator);

// Parses a size such as "4096", "4,096", "4096.0", "4.096E+03" or "4 KiB".
Result<uint64_t> ParseByteCount(std::string_view text, char separator);

// Parses a number of ticks or an ISO 8601 time, and returns microseconds.
Result<uint64_t> ParseTime(std::string_view text, uint64_t tick_ns, char separator);

// Parses the verbs of HTTP, block devices and memcached, in any letter case.
std::optional<Operation> ParseOperation(std::string_view text);

}  // namespace varve::trace
