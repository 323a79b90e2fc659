#include "daemon/s3/sigv4/timestamp.h"

#include <algorithm>
#include <ctime>

namespace varve::s3 {
namespace {

// The number that `digits` spell, or -1.
int DecimalField(std::string_view digits) {
  int value = 0;
  for (const char c : digits) {
    if (c < '0' || c > '9') return -1;
    value = value * 10 + (c - '0');
  }
  return value;
}

// `starts` says where in `text` the month, day, hour, minute and second begin.
std::optional<Seconds> CivilTime(std::string_view text, const std::array<size_t, 5>& starts) {
  namespace chrono = std::chrono;
  const auto field = [&](int i) { return DecimalField(text.substr(starts[i], 2)); };
  const int year = DecimalField(text.substr(0, 4));
  const int month = field(0), day = field(1), hour = field(2), minute = field(3), second = field(4);
  if ((year | month | day | hour | minute | second) < 0) return std::nullopt;
  const chrono::year_month_day date = chrono::year(year) / month / day;
  if (!date.ok() || hour > 23 || minute > 59 || second > 60) return std::nullopt;
  return chrono::sys_days{date} + chrono::seconds(hour * 3600 + minute * 60 + second);
}

std::tm BrokenDown(Seconds time) {
  const std::time_t seconds = time.time_since_epoch().count();
  std::tm fields{};
  gmtime_r(&seconds, &fields);
  return fields;
}

}  // namespace

Timestamp FormatTimestamp(Seconds time) {
  const std::tm fields = BrokenDown(time);
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%Y%m%dT%H%M%SZ", &fields);
  Timestamp timestamp;
  std::copy_n(text.begin(), timestamp.size(), timestamp.begin());
  return timestamp;
}

std::optional<Seconds> ParseTimestamp(std::string_view text) {
  if (text.size() != 16 || text[8] != 'T' || text[15] != 'Z') return std::nullopt;
  return CivilTime(text, {4, 6, 9, 11, 13});
}

std::string FormatIsoTime(Seconds time) {
  const std::tm fields = BrokenDown(time);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", &fields)};
}

std::optional<Seconds> ParseIsoTime(std::string_view text) {
  if (text.size() < 19 || text[4] != '-' || text[7] != '-' || text[13] != ':' || text[16] != ':') {
    return std::nullopt;
  }
  const std::optional<Seconds> local = CivilTime(text, {5, 8, 11, 14, 17});
  const std::string_view zone =
      text.substr(std::min(text.find_first_not_of(".0123456789", 19), text.size()));
  if (!local || zone.empty() || zone == "Z" || zone == "UTC") return local;
  const bool is_offset = zone.size() == 5 || (zone.size() == 6 && zone[3] == ':');
  if (!is_offset || (zone[0] != '+' && zone[0] != '-')) return std::nullopt;
  const int hours = DecimalField(zone.substr(1, 2));
  const int minutes = DecimalField(zone.substr(zone.size() - 2));
  if (hours < 0 || minutes < 0) return std::nullopt;
  const std::chrono::minutes offset(hours * 60 + minutes);
  return zone[0] == '+' ? *local - offset : *local + offset;
}

}  // namespace varve::s3
