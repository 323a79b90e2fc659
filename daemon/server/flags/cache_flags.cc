#include <gflags/gflags.h>

#include "daemon/server/config.h"

DEFINE_string(default_ttl, "5m", "How long a response that states no lifetime stays fresh.");
DEFINE_string(prefix_ttl, "", "--default_ttl by path prefix, such as /logs/=10s,/static/=7d.");
DEFINE_string(not_found_ttl, "0", "How long a 404 or 410 that states no lifetime is kept.");
DEFINE_string(stale_if_error, "0",
              "How long past its lifetime an object is served while the origin is down.");
DEFINE_string(chunk_size, "1MiB",
              "The unit in which large objects are fetched and stored; less in a small cache.");
DEFINE_string(read_ahead, "32MiB", "How far the origin may be asked ahead of one reader.");
DEFINE_string(fill_buffer_size, "256MiB", "The memory for all fills from the origin together.");

namespace varve::server {

void ReadCacheFlags(FlagReader& flags, Config& config) {
  cache::FreshnessOptions& freshness = config.cache.freshness;
  freshness.default_ttl = flags.Take("--default_ttl", ParseDuration(FLAGS_default_ttl));
  freshness.prefix_ttls = flags.Take("--prefix_ttl", cache::ParsePrefixTtls(FLAGS_prefix_ttl));
  freshness.not_found_ttl = flags.Take("--not_found_ttl", ParseDuration(FLAGS_not_found_ttl));
  freshness.stale_if_error = flags.Take("--stale_if_error", ParseDuration(FLAGS_stale_if_error));
  config.cache.chunk_bytes = flags.Size("--chunk_size", FLAGS_chunk_size, cache::kMinChunkBytes);
  config.cache.read_ahead_bytes = flags.Size("--read_ahead", FLAGS_read_ahead);
  config.cache.fill_buffer_bytes = flags.Size("--fill_buffer_size", FLAGS_fill_buffer_size);
}

}  // namespace varve::server
