#include "tools/replay/plan/values.h"

#include <fmt/core.h>

#include <charconv>
#include <cmath>

#include "engine/base/text.h"

namespace varve::replay {
namespace {

Status IsNot(std::string_view text, std::string_view expected) {
  return Status::InvalidArgument(fmt::format("{} is not {}", Quote(text), expected));
}

}  // namespace

Result<bool> ParseSwitch(std::string_view text) {
  const Result<size_t> place =
      ParseChoice(text, {"0", "1", "false", "true", "no", "yes", "off", "on"});
  if (!place.ok()) return IsNot(text, "0 or 1");
  return *place % 2 == 1;
}

Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most) {
  const std::optional<uint64_t> count = ParseUnsigned(text);
  if (count && *count >= least && *count <= most) return *count;
  return IsNot(text, fmt::format("a whole number from {} to {}", least, most));
}

Result<double> ParseNumber(std::string_view text, double most) {
  double number = 0;
  const auto parsed = std::from_chars(text.begin(), text.end(), number);
  if (parsed.ec == std::errc() && parsed.ptr == text.end() && number >= 0 && number <= most) {
    return number;
  }
  return IsNot(text, fmt::format("a number from 0 to {}", most));
}

Result<double> ParsePercent(std::string_view text) {
  if (text.ends_with('%')) text.remove_suffix(1);
  return ParseNumber(Trim(text), 100);
}

Result<uint64_t> ParseBandwidth(std::string_view text) {
  if (text.ends_with("/s")) text.remove_suffix(2);
  return ParseSize(text);
}

Result<size_t> ParseChoice(std::string_view text, std::initializer_list<std::string_view> names) {
  std::string known;
  size_t place = 0;
  for (const std::string_view name : names) {
    if (EqualsIgnoringCase(text, name)) return place;
    known.append(place++ == 0 ? "one of " : ", ").append(name);
  }
  return IsNot(text, known);
}

Result<std::vector<SizeShare>> ParseSizeSplit(std::string_view text) {
  constexpr double kUnstated = -1;
  std::vector<SizeShare> shares;
  double stated = 0;
  int unstated = 0;
  for (const std::string_view item : Split(text, ':')) {
    const size_t slash = std::min(item.find('/'), item.size());
    const std::string_view percent = Trim(item.substr(std::min(slash + 1, item.size())));
    SizeShare& share = shares.emplace_back(SizeShare{.percent = kUnstated});
    Status status = Assign(share.size_bytes, ParseSize(item.substr(0, slash)));
    if (status.ok() && !percent.empty()) status = Assign(share.percent, ParsePercent(percent));
    if (!status.ok()) return status;
    if (percent.empty()) ++unstated;
    stated += std::max(share.percent, 0.0);
  }
  if (stated > 100.001 || (unstated == 0 && stated < 99.999)) {
    return Status::InvalidArgument(fmt::format("the percentages add up to {}, not 100", stated));
  }
  for (SizeShare& share : shares) {
    if (share.percent == kUnstated) share.percent = std::max(100 - stated, 0.0) / unstated;
  }
  return shares;
}

Result<double> ParseDistribution(std::string_view text) {
  if (EqualsIgnoringCase(text, "random")) return 0.0;
  if (StartsWithIgnoringCase(text, "zipf:")) return ParseNumber(Trim(text.substr(5)), 10);
  return IsNot(text, "random or zipf:THETA, such as zipf:1.1");
}

Status SetPattern(GeneratorOptions& options, std::string_view text) {
  const Result<size_t> place =
      ParseChoice(text, {"read", "randread", "write", "randwrite", "rw", "randrw", "readwrite"});
  if (!place.ok()) return place.status();
  options.sequential = *place % 2 == 0;
  options.fixed_read_percent.reset();
  if (*place < 4) options.fixed_read_percent = *place < 2 ? 100 : 0;
  return {};
}

Result<bool> ParseVerify(std::string_view text) {
  if (ParseChoice(text, {"pattern", "crc32", "crc32c", "md5", "sha1", "sha256", "xxhash"}).ok()) {
    return true;
  }
  if (ParseChoice(text, {"none", "null"}).ok()) return false;
  return ParseSwitch(text);
}

}  // namespace varve::replay
