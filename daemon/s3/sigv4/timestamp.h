#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "engine/base/clock.h"

namespace varve::s3 {

// Whole seconds, so that any four-digit year fits, which it does not in a WallTime.
using Seconds = std::chrono::sys_seconds;
inline Seconds ToSeconds(WallTime time) { return std::chrono::floor<std::chrono::seconds>(time); }

// "20130524T000000Z", as x-amz-date has it.
using Timestamp = std::array<char, 16>;

Timestamp FormatTimestamp(Seconds time);
std::optional<Seconds> ParseTimestamp(std::string_view text);

// "2013-05-24T00:00:00Z", as credentials and upload policies have it. Reading also takes a
// fraction of a second and an offset from UTC.
std::string FormatIsoTime(Seconds time);
std::optional<Seconds> ParseIsoTime(std::string_view text);

}  // namespace varve::s3
