#include "tools/replay/plan/values.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/base/text.h"

namespace varve::replay {
namespace {

template <typename Share, typename Value>
Result<std::vector<Share>> ParseSplit(std::string_view text, Value Share::*field,
                                      Result<Value> (*parse)(std::string_view)) {
  constexpr double kUnstated = -1;
  std::vector<Share> shares;
  double stated = 0;
  int unstated = 0;
  for (const std::string_view item : Split(text, ':')) {
    const size_t slash = std::min(item.find('/'), item.size());
    const std::string_view percent = Trim(item.substr(std::min(slash + 1, item.size())));
    Share& share = shares.emplace_back(Share{.percent = kUnstated});
    Status status = Assign(share.*field, parse(item.substr(0, slash)));
    if (status.ok() && !percent.empty()) status = Assign(share.percent, ParsePercent(percent));
    if (!status.ok()) return status;
    if (percent.empty()) ++unstated;
    stated += std::max(share.percent, 0.0);
  }
  if (stated > 100.001 || (unstated == 0 && stated < 99.999)) {
    return Status::InvalidArgument(fmt::format("the percentages add up to {}, not 100", stated));
  }
  for (Share& share : shares) {
    if (share.percent == kUnstated) share.percent = std::max(100 - stated, 0.0) / unstated;
  }
  return shares;
}

}  // namespace

Result<double> ParsePercent(std::string_view text) {
  if (text.ends_with('%')) text.remove_suffix(1);
  return cli::ParseNumber(Trim(text), 100);
}

Result<uint64_t> ParseBandwidth(std::string_view text) {
  if (text.ends_with("/s")) text.remove_suffix(2);
  return ParseSize(text);
}

Result<uint64_t> ParseSizeWithin(std::string_view text, uint64_t least, uint64_t most) {
  Result<uint64_t> size = ParseSize(text);
  if (!size.ok() || (*size >= least && *size <= most)) return size;
  return cli::IsNot(text, fmt::format("a size from {} to {}", FormatSize(least), FormatSize(most)));
}

Result<std::vector<SizeShare>> ParseSizeSplit(std::string_view text) {
  return ParseSplit(text, &SizeShare::size_bytes, ParseSize);
}

Result<std::vector<LatencyShare>> ParseLatencySplit(std::string_view text) {
  return ParseSplit(text, &LatencyShare::time, ParseDuration);
}

Result<double> ParseDistribution(std::string_view text) {
  if (EqualsIgnoringCase(text, "random")) return 0.0;
  if (StartsWithIgnoringCase(text, "zipf:")) return cli::ParseNumber(Trim(text.substr(5)), 10);
  return cli::IsNot(text, "random or zipf:THETA, such as zipf:1.1");
}

Status SetPattern(GeneratorOptions& options, std::string_view text) {
  const Result<size_t> place = cli::ParseChoice(
      text, {"read", "randread", "write", "randwrite", "rw", "randrw", "readwrite", "write_read"});
  if (!place.ok()) return place.status();
  options.in_rounds = *place == 7;
  options.sequential = *place % 2 == 0;
  options.fixed_read_percent.reset();
  if (*place < 4) options.fixed_read_percent = *place < 2 ? 100 : 0;
  return {};
}

Result<bool> ParseVerify(std::string_view text) {
  if (cli::ParseChoice(text, {"pattern", "crc32", "crc32c", "md5", "sha1", "sha256", "xxhash"})
          .ok()) {
    return true;
  }
  if (cli::ParseChoice(text, {"none", "null"}).ok()) return false;
  return cli::ParseSwitch(text);
}

}  // namespace varve::replay
