// Small ASCII string helpers. None of them looks at the locale.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace varve {

constexpr char ToLower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c; }
std::string ToLower(std::string_view text);

constexpr bool EqualsIgnoringCase(std::string_view a, std::string_view b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [](char x, char y) { return ToLower(x) == ToLower(y); });
}

constexpr bool StartsWithIgnoringCase(std::string_view text, std::string_view prefix) {
  return EqualsIgnoringCase(text.substr(0, prefix.size()), prefix);
}

// Without leading and trailing spaces, tabs and line ends.
std::string_view Trim(std::string_view text);

// Every piece between separators, empty ones included.
std::vector<std::string_view> Split(std::string_view text, char separator);

// Decimal digits and nothing else; empty on overflow.
std::optional<uint64_t> ParseUnsigned(std::string_view text);

// Someone else's text made safe for a one-line message: in double quotes, control bytes escaped,
// cut after 200 bytes.
std::string Quote(std::string_view text);

}  // namespace varve
