#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/rules/blocks.h"
#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::cache {

inline constexpr uint64_t kMinChunkBytes = 4 * kKiB;

struct PrefixTtl {
  std::string prefix;  // Of RequestContext::key.
  Duration ttl{};
};

// What holds where a response does not say.
struct FreshnessOptions {
  Duration default_ttl = std::chrono::minutes(5);
  std::vector<PrefixTtl> prefix_ttls;  // The longest match takes the place of default_ttl.
  Duration not_found_ttl{};            // For 404 and 410. With 0 they are not stored.
  Duration stale_if_error{};           // How long past its TTL an object may hide an outage.
};

// Whether the body of a write is stored. With kAuto, it is where such bodies have been read.
enum class CacheWrites : uint8_t { kOff, kAuto, kOn };

struct Options {
  FreshnessOptions freshness;
  uint64_t chunk_bytes = kMiB;                // Less if the engine takes no record so large.
  uint64_t block_bytes = kDefaultBlockBytes;  // The unit of small reads, or 0 to fetch chunks.
  // How far the origin may be asked ahead of one reader.
  uint64_t read_ahead_bytes = 64 * kMiB;
  // For all fills together. Guesses stop at a quarter of it, and read-ahead at half. When it is all
  // in use, misses stream from the origin without being stored.
  uint64_t fill_buffer_bytes = 256 * kMiB;
  // How long a response that has begun waits for an origin that throttles or stalls.
  Duration origin_timeout = std::chrono::seconds(30);
  bool prefetch = true;  // Whether bytes may be fetched that no client has asked for yet.
  CacheWrites cache_writes = CacheWrites::kAuto;
};

// The options, fitted to the store and to each other.
struct Limits {
  Limits(const Options& options, uint64_t max_record_bytes, uint64_t capacity_bytes);

  uint64_t chunk_bytes;
  uint64_t block_bytes;  // As it was asked for. BlockBytesOf fits it to an object's chunks.
  uint64_t read_ahead_bytes;
  // One request to the origin is a run of whole chunks. The longest is a twelfth of the read-ahead.
  uint64_t longest_run_bytes;
  uint64_t run_bytes;  // A run that a reader waits for, such as the first.
  // A response up to this size is read to its end. Parallel ranges would gain less than they waste.
  uint64_t single_request_bytes;
  uint64_t fill_bytes;
  uint64_t fill_ahead_bytes;  // The part of fill_bytes for chunks that no reader needs yet.
  uint64_t fill_guess_bytes;  // The part of that for chunks that no reader has asked for.
  uint64_t sending_bytes;     // For responses that hold more than a slice.
  // A body that can only be fetched from its start is fetched to its end for a client that wanted
  // a part, if it is no larger than this.
  uint64_t whole_fetch_bytes;
  uint64_t kept_upload_bytes;  // A larger upload would push too much out of the cache.
  Duration origin_timeout;
};

// Reads "/logs/=10s,/static/=7d".
Result<std::vector<PrefixTtl>> ParsePrefixTtls(std::string_view text);

}  // namespace varve::cache
