#include "tools/trace/fields.h"

#include <fmt/core.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <ctime>
#include <string>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::trace {
namespace {

constexpr double kLargestNumber = 4e18;

// Besides the comma and the point: an apostrophe, and plain, no-break and narrow spaces.
constexpr std::string_view kGroupMarks[] = {",", ".", "'", " ", "\u00a0", "\u202f", "\u2019"};

// The digits of "1,234,567", if `text` is grouped in threes by one kind of mark.
std::optional<std::string> Ungroup(std::string_view text) {
  const size_t lead = text.find_first_not_of("0123456789");
  if (lead == 0 || lead > 3 || text[0] == '0') return std::nullopt;
  for (const std::string_view mark : kGroupMarks) {
    std::string digits(text.substr(0, lead));
    std::string_view rest = text.substr(lead);
    while (rest.starts_with(mark) && rest.size() >= mark.size() + 3) {
      digits += rest.substr(mark.size(), 3);
      rest.remove_prefix(mark.size() + 3);
    }
    if (rest.empty() && ParseUnsigned(digits)) return digits;
  }
  return std::nullopt;
}

// A number whose fraction, if any, follows `point`.
std::optional<double> ParseDecimal(std::string_view text, char point) {
  const std::string_view whole = text.substr(0, text.find(point));
  std::string plain = Ungroup(whole).value_or(std::string(whole));
  if (point != '.' && plain.find('.') != std::string::npos) return std::nullopt;
  if (whole.size() < text.size()) plain.append(".").append(text.substr(whole.size() + 1));
  double value = 0;
  const auto parsed = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  if (parsed.ec != std::errc() || parsed.ptr != plain.data() + plain.size()) return std::nullopt;
  return value >= 0 && value < kLargestNumber ? std::optional(value) : std::nullopt;
}

std::optional<double> ParseEitherDecimal(std::string_view text) {
  const std::optional<double> value = ParseDecimal(text, '.');
  return value ? value : ParseDecimal(text, ',');
}

// Whether the three digits after the only mark of "1.000" may be a fraction.
bool MayBeFraction(std::string_view text, char separator) {
  const size_t mark = text.find_first_not_of("0123456789");
  if (mark == std::string_view::npos || mark + 4 != text.size()) return false;
  if (text[mark] == ',') return separator != ',';
  return text[mark] == '.' && separator != ';';
}

std::optional<uint64_t> ParseIsoTime(std::string_view text) {
  const std::string copy(text);
  std::tm time{};
  const char* rest = strptime(copy.c_str(), "%Y-%m-%d", &time);
  if (rest == nullptr || (*rest != 'T' && *rest != ' ')) return std::nullopt;
  rest = strptime(rest + 1, "%H:%M:%S", &time);
  if (rest == nullptr) return std::nullopt;
  uint64_t fraction_us = 0;
  if (*rest == '.' || *rest == ',') {
    uint64_t weight = 100'000;
    for (++rest; *rest >= '0' && *rest <= '9'; weight /= 10)
      fraction_us += weight * (*rest++ - '0');
  }
  if (*rest != '\0') rest = strptime(rest, "%z", &time);
  if (rest == nullptr || *rest != '\0') return std::nullopt;
  const int64_t zone_seconds = time.tm_gmtoff;
  const int64_t seconds = timegm(&time) - zone_seconds;
  if (seconds < 0) return std::nullopt;
  return seconds * 1'000'000 + fraction_us;
}

struct Verb {
  std::string_view name;
  Operation operation;
};

constexpr Verb kVerbs[] = {
    {"get", Operation::kRead},     {"read", Operation::kRead},     {"r", Operation::kRead},
    {"gets", Operation::kRead},    {"head", Operation::kHead},     {"put", Operation::kWrite},
    {"write", Operation::kWrite},  {"w", Operation::kWrite},       {"set", Operation::kWrite},
    {"post", Operation::kWrite},   {"patch", Operation::kWrite},   {"copy", Operation::kWrite},
    {"add", Operation::kWrite},    {"replace", Operation::kWrite}, {"cas", Operation::kWrite},
    {"append", Operation::kWrite}, {"prepend", Operation::kWrite}, {"incr", Operation::kWrite},
    {"decr", Operation::kWrite},   {"update", Operation::kWrite},  {"delete", Operation::kDelete},
    {"del", Operation::kDelete},
};

}  // namespace

uint64_t HashKey(std::string_view text, uint64_t seed) {
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);
}

bool StartsWithSpreadsheetError(std::string_view text) {
  constexpr std::array kErrors = {"#N/A",  "#DIV/0!", "#VALUE!", "#REF!",  "#NAME?",
                                  "#NUM!", "#NULL!",  "#SPILL!", "#ERROR!"};
  return text.starts_with('#') &&
         std::any_of(kErrors.begin(), kErrors.end(),
                     [text](const char* error) { return text.starts_with(error); });
}

Result<uint64_t> ParseKey(std::string_view text, char separator) {
  if (text.empty()) return Status::InvalidArgument("is empty");
  if (StartsWithSpreadsheetError(text)) return Status::InvalidArgument("is a spreadsheet's error");
  if (text[0] == '0' && text.size() > 1) return HashKey(text);
  if (const std::optional<uint64_t> number = ParseUnsigned(text)) return *number;
  if (text[0] < '1' || text[0] > '9') return HashKey(text);
  if (text.find("E+") != std::string_view::npos && ParseEitherDecimal(text)) {
    return Status::InvalidArgument("was rounded by a spreadsheet; format the column as text");
  }
  uint64_t number = 0;
  if (text.ends_with(".0") && ReadDigits(text.substr(0, text.size() - 2), number)) return number;
  const std::optional<std::string> digits = Ungroup(text);
  if (digits && !MayBeFraction(text, separator)) return *ParseUnsigned(*digits);
  return HashKey(text);
}

Result<uint64_t> ParseByteCount(std::string_view text, char separator) {
  // Bytes are whole, so only ",000" and ".000" can be read in two ways.
  const std::optional<std::string> digits = Ungroup(text);
  if (digits && text.ends_with("000") && MayBeFraction(text, separator)) {
    return Status::InvalidArgument("is ambiguous; save numbers without thousands separators");
  }
  const std::optional<double> number = ParseEitherDecimal(digits ? *digits : text);
  if (number && *number == std::floor(*number)) return static_cast<uint64_t>(*number);
  Result<uint64_t> with_unit = ParseSize(text);
  if (!number && with_unit.ok()) return with_unit;
  return Status::InvalidArgument("is not a whole number of bytes");
}

Result<uint64_t> ParseTime(std::string_view text, uint64_t tick_ns, char separator) {
  if (separator != ',' && text.find_first_of(".,") + 4 == text.size() && Ungroup(text) &&
      text[text.size() - 4] == (separator == ';' ? '.' : ',')) {
    return Status::InvalidArgument("is ambiguous; save numbers without thousands separators");
  }
  std::optional<double> ticks = ParseDecimal(text, separator == ';' ? ',' : '.');
  if (!ticks) ticks = ParseEitherDecimal(text);
  const double time_us = ticks.value_or(0) * static_cast<double>(tick_ns) / 1000;
  if (ticks && time_us < kLargestNumber) return static_cast<uint64_t>(std::llround(time_us));
  if (const std::optional<uint64_t> iso = ParseIsoTime(text)) return *iso;
  return Status::InvalidArgument(
      "is not a number or a time like 2024-01-31T12:00:00; --trace_columns=time=none ignores it");
}

std::optional<Operation> ParseOperation(std::string_view text) {
  for (const Verb& verb : kVerbs) {
    if (EqualsIgnoringCase(text, verb.name)) return verb.operation;
  }
  return std::nullopt;
}

}  // namespace varve::trace
