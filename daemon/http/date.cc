#include "daemon/http/date.h"

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <ctime>

#include "engine/base/text.h"

namespace varve::http {
namespace {

constexpr std::array<std::string_view, 7> kDayNames = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                                       "Thursday", "Friday", "Saturday"};
constexpr std::array<std::string_view, 12> kMonthNames = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                                          "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

struct DateParts {
  int year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0;
};

// In a form, each of "ydhms" is a digit, '_' a digit of the day or a space, and "bbb" a month.
std::optional<DateParts> MatchDateForm(std::string_view text, std::string_view form) {
  if (text.size() != form.size()) return std::nullopt;
  DateParts parts;
  const std::array<int*, 6> numbers = {&parts.year,   &parts.day,    &parts.hour,
                                       &parts.minute, &parts.second, &parts.day};
  for (size_t i = 0; i < form.size(); ++i) {
    if (form[i] == 'b' || (form[i] == '_' && text[i] == ' ')) continue;
    const size_t slot = std::string_view("ydhms_").find(form[i]);
    if (slot == std::string_view::npos) {
      if (ToLower(text[i]) != ToLower(form[i])) return std::nullopt;
    } else {
      if (text[i] < '0' || text[i] > '9') return std::nullopt;
      *numbers[slot] = *numbers[slot] * 10 + (text[i] - '0');
    }
  }
  for (size_t i = 0; i < kMonthNames.size(); ++i) {
    if (EqualsIgnoringCase(text.substr(form.find('b'), 3), kMonthNames[i])) parts.month = i + 1;
  }
  return parts;
}

std::optional<DateParts> SplitDate(std::string_view text) {
  for (const std::string_view day : kDayNames) {
    if (StartsWithIgnoringCase(text, day)) {
      auto parts = MatchDateForm(text.substr(day.size()), ", dd-bbb-yy hh:mm:ss GMT");
      if (parts) parts->year += parts->year < 70 ? 2000 : 1900;
      return parts;
    }
    if (StartsWithIgnoringCase(text, day.substr(0, 3))) {
      const auto parts = MatchDateForm(text.substr(3), ", dd bbb yyyy hh:mm:ss GMT");
      return parts ? parts : MatchDateForm(text.substr(3), " bbb _d hh:mm:ss yyyy");
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<int64_t> ParseDate(std::string_view text) {
  namespace chrono = std::chrono;
  const std::optional<DateParts> parts = SplitDate(Trim(text));
  if (!parts || parts->hour > 23 || parts->minute > 59 || parts->second > 60) return std::nullopt;
  const chrono::year_month_day date = chrono::year(parts->year) / parts->month / parts->day;
  if (!date.ok()) return std::nullopt;
  const chrono::sys_days midnight = date;
  const int64_t days = midnight.time_since_epoch().count();
  return ((days * 24 + parts->hour) * 60 + parts->minute) * 60 + parts->second;
}

std::string FormatDate(int64_t unix_seconds) {
  const time_t time = unix_seconds;
  tm parts{};
  gmtime_r(&time, &parts);
  return fmt::format("{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT",
                     kDayNames[parts.tm_wday].substr(0, 3), parts.tm_mday,
                     kMonthNames[parts.tm_mon], parts.tm_year + 1900, parts.tm_hour, parts.tm_min,
                     parts.tm_sec);
}

}  // namespace varve::http
