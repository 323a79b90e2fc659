#include <gflags/gflags.h>

#include "daemon/server/config.h"
#include "engine/base/text.h"

DEFINE_string(default_ttl, "5m", "How long a response that states no lifetime stays fresh.");
DEFINE_string(prefix_ttl, "", "--default_ttl by path prefix, such as /logs/=10s,/static/=7d.");
DEFINE_string(not_found_ttl, "0", "How long a 404 or 410 that states no lifetime is kept.");
DEFINE_string(stale_if_error, "0",
              "How long past its lifetime an object is served while the origin is down.");
DEFINE_string(chunk_size, "1MiB",
              "The unit in which large objects are fetched and stored; less in a small cache.");
DEFINE_string(block_size, "32KiB",
              "The unit in which small ranges are fetched and stored; 0 for whole chunks.");
DEFINE_string(prefetch, "auto",
              "auto fetches what is likely to be read next, while that pays; off never does.");
DEFINE_string(cache_writes, "auto",
              "Whether uploads are kept: on, off, or auto for those of a kind that gets read.");
DEFINE_string(read_ahead, "64MiB", "How far the origin may be asked ahead of one reader.");
DEFINE_string(fill_buffer_size, "256MiB", "The memory for all fills from the origin together.");

namespace varve::server {
namespace {

Result<bool> ParsePrefetch(std::string_view text) {
  if (EqualsIgnoringCase(text, "auto")) return true;
  if (EqualsIgnoringCase(text, "off")) return false;
  return Status::InvalidArgument(Quote(text) + " is neither auto nor off");
}

Result<cache::CacheWrites> ParseCacheWrites(std::string_view text) {
  if (EqualsIgnoringCase(text, "auto")) return cache::CacheWrites::kAuto;
  if (EqualsIgnoringCase(text, "on")) return cache::CacheWrites::kOn;
  if (EqualsIgnoringCase(text, "off")) return cache::CacheWrites::kOff;
  return Status::InvalidArgument(Quote(text) + " is not auto, on or off");
}

}  // namespace

void ReadCacheFlags(FlagReader& flags, Config& config) {
  cache::FreshnessOptions& freshness = config.cache.freshness;
  freshness.default_ttl = flags.Take("--default_ttl", ParseDuration(FLAGS_default_ttl));
  freshness.prefix_ttls = flags.Take("--prefix_ttl", cache::ParsePrefixTtls(FLAGS_prefix_ttl));
  freshness.not_found_ttl = flags.Take("--not_found_ttl", ParseDuration(FLAGS_not_found_ttl));
  freshness.stale_if_error = flags.Take("--stale_if_error", ParseDuration(FLAGS_stale_if_error));
  config.cache.chunk_bytes = flags.Size("--chunk_size", FLAGS_chunk_size, cache::kMinChunkBytes);
  config.cache.block_bytes = flags.Size("--block_size", FLAGS_block_size, 0, 16 * kMiB);
  flags.Require("--block_size", config.cache.block_bytes == 0 || config.cache.block_bytes >= kKiB,
                "must be 0, or at least 1KiB");
  config.cache.prefetch = flags.Take("--prefetch", ParsePrefetch(FLAGS_prefetch));
  config.cache.cache_writes = flags.Take("--cache_writes", ParseCacheWrites(FLAGS_cache_writes));
  config.cache.read_ahead_bytes = flags.Size("--read_ahead", FLAGS_read_ahead);
  config.cache.fill_buffer_bytes = flags.Size("--fill_buffer_size", FLAGS_fill_buffer_size);
}

}  // namespace varve::server
