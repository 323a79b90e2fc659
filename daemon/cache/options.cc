#include "daemon/cache/options.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::cache {
namespace {

// One connection to S3 brings about this much while the heads of parallel runs are on their way.
constexpr uint64_t kMostFirstRunBytes = 32 * kMiB / 12;
constexpr uint64_t kMostSingleRequestBytes = 16 * kMiB;

uint64_t WholeChunksIn(uint64_t bytes, uint64_t chunk_bytes) {
  return std::max(RoundDown(bytes, chunk_bytes), chunk_bytes);
}

}  // namespace

Limits::Limits(const Options& options, uint64_t max_record_bytes, uint64_t capacity_bytes)
    : chunk_bytes(std::min(std::max(options.chunk_bytes, kMinChunkBytes), max_record_bytes)),
      block_bytes(options.block_bytes),
      read_ahead_bytes(std::max(options.read_ahead_bytes, chunk_bytes)),
      longest_run_bytes(WholeChunksIn(read_ahead_bytes / 12, chunk_bytes)),
      run_bytes(std::min(longest_run_bytes, WholeChunksIn(kMostFirstRunBytes, chunk_bytes))),
      single_request_bytes(
          std::max(std::min(read_ahead_bytes / 2, kMostSingleRequestBytes), run_bytes)),
      fill_bytes(options.fill_buffer_bytes),
      fill_ahead_bytes(fill_bytes / 2),
      fill_guess_bytes(fill_bytes / 4),
      sending_bytes(fill_bytes / 4),
      whole_fetch_bytes(std::min(capacity_bytes / 4, kGiB)),
      kept_upload_bytes(capacity_bytes / 4),
      origin_timeout(options.origin_timeout) {}

Result<std::vector<PrefixTtl>> ParsePrefixTtls(std::string_view text) {
  std::vector<PrefixTtl> rules;
  for (const std::string_view piece : Split(text, ',')) {
    const std::string_view rule = Trim(piece);
    if (rule.empty()) continue;
    const size_t equals = rule.rfind('=');  // A prefix may hold one too: /year=2026/=1h.
    if (equals == std::string_view::npos || !rule.starts_with('/')) {
      return Status::InvalidArgument(Quote(rule) + " is not of the form /PREFIX=DURATION");
    }
    const std::string_view prefix = Trim(rule.substr(0, equals));
    const Result<Duration> ttl = ParseDuration(Trim(rule.substr(equals + 1)));
    if (!ttl.ok()) return ttl.status().In(Quote(prefix));
    for (const PrefixTtl& earlier : rules) {
      if (earlier.prefix == prefix) return Status::InvalidArgument(Quote(prefix) + " occurs twice");
    }
    rules.push_back({std::string(prefix), *ttl});
  }
  return rules;
}

}  // namespace varve::cache
