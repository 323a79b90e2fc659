#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace varve::http {

// Seconds since 1970 from any of HTTP's three date forms. Two-digit years run from 1970 to 2069.
std::optional<int64_t> ParseDate(std::string_view text);

// "Sun, 06 Nov 1994 08:49:37 GMT".
std::string FormatDate(int64_t unix_seconds);

}  // namespace varve::http
