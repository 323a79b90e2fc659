#include "daemon/admin/access_line.h"

#include <fmt/format.h>

#include <ctime>
#include <iterator>

#include "daemon/admin/formats.h"
#include "engine/base/coding.h"
#include "engine/base/text.h"
#include "engine/digest/digest.h"

namespace varve::admin {
namespace {

void AppendTime(std::string& out, WallTime time) {
  const int64_t micros = time.time_since_epoch() / std::chrono::microseconds(1);
  const time_t seconds = micros / 1'000'000;
  tm utc{};
  gmtime_r(&seconds, &utc);
  fmt::format_to(std::back_inserter(out), "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z",
                 utc.tm_year + 1900, utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min,
                 utc.tm_sec, micros % 1'000'000);
}

void AppendNumber(std::string& out, std::string_view name, std::optional<uint64_t> value) {
  if (value) fmt::format_to(std::back_inserter(out), ",\"{}\":{}", name, *value);
}

// Reads "bytes FIRST-LAST/SIZE", where SIZE may be "*".
void AppendRange(std::string& out, std::string_view content_range) {
  const std::string_view span = content_range.substr(content_range.find(' ') + 1);
  const size_t dash = span.find('-');
  const size_t slash = span.find('/');
  if (slash == std::string_view::npos || dash > slash) return;
  const std::optional<uint64_t> first = ParseUnsigned(span.substr(0, dash));
  const std::optional<uint64_t> last = ParseUnsigned(span.substr(dash + 1, slash - dash - 1));
  if (!first || !last || *last < *first) return;
  AppendNumber(out, "object_bytes", ParseUnsigned(span.substr(slash + 1)));
  AppendNumber(out, "range_offset", first);
  AppendNumber(out, "range_length", *last - *first + 1);
}

std::optional<uint64_t> WholeObjectBytes(const AccessLine& line) {
  if (line.method == "PUT") return line.request_bytes;
  if (line.status != 200 || (line.method != "GET" && line.method != "HEAD")) return std::nullopt;
  if (!line.stated_bytes && line.finished && line.method == "GET") return line.sent_bytes;
  return line.stated_bytes;
}

}  // namespace

void AppendAccessLine(std::string& out, const AccessLine& line) {
  constexpr std::chrono::microseconds kMicrosecond(1);
  AppendTime(out += R"({"time":")", line.ended);
  AppendJsonString(out += R"(","client":)", line.client);
  AppendJsonString(out += R"(,"method":)", line.method);
  AppendJsonString(out += R"(,"object":)", line.object);
  AppendNumber(out, "status", line.status);
  AppendJsonString(out += R"(,"outcome":)", http::kOutcomeNames[static_cast<size_t>(line.outcome)]);
  if (line.status == 206) {
    AppendRange(out, line.content_range);
  } else {
    AppendNumber(out, "object_bytes", WholeObjectBytes(line));
  }
  AppendNumber(out, "sent_bytes", line.sent_bytes);
  AppendNumber(out, "first_byte_us", line.first_byte / kMicrosecond);
  AppendNumber(out, "duration_us", line.duration / kMicrosecond);
  out += line.finished ? R"(,"finished":true)" : R"(,"finished":false)";
  AppendJsonString(out += R"(,"user_agent":)", line.user_agent);
  out += "}\n";
}

std::string HideQuery(std::string_view target) {
  const size_t question = target.find('?');
  if (question == std::string_view::npos) return std::string(target);
  static const Hmac kKeyed(View(RandomDigest()));
  const Digest digest = kKeyed.Sign(target);
  return fmt::format("{}?#{:016x}", target.substr(0, question), LoadFixed<uint64_t>(digest.data()));
}

}  // namespace varve::admin
