// What is stored of a response besides its body, as the meta of an engine record.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/cache/rules/range.h"

namespace varve::cache {

struct ObjectMeta {
  // These numbers are stored.
  enum class Kind : uint8_t {
    kWhole = 1,     // The record holds the body too.
    kChunked = 2,   // The body lies in chunk records that carry `version`.
    kBodyless = 3,  // Learnt by HEAD, and good for nothing else.
    // Leads to an object's variants, whose keys hold `version`; erasing it loses them all.
    // For Vary, `headers` lists the request fields that select one, and `born_ms` is their
    // Last-Modified or 0. If they share one ETag, `body_bytes` is its EtagDigest, and otherwise 0.
    // For named variants, `headers` is the object's ETag or empty.
    kMarker = 4,
  };

  bool length_known() const { return body_bytes != kUnknownLength; }

  Kind kind = Kind::kWhole;
  uint16_t status = 200;
  bool for_authorized = false;  // It may answer a request that has Authorization.
  bool never_stale = false;
  bool strong = false;        // Its validator proves that two responses have the same bytes.
  bool ranged = false;        // It is strong, and its chunks can be fetched singly by range.
  bool live = false;          // It is the playlist of a live stream.
  bool has_checksum = false;  // The origin was asked for the checksum of the whole body.
  // It may have been stored by a release that kept Set-Cookie, and that told variants apart by the
  // whole of Accept-Encoding.
  bool legacy = false;
  uint64_t version = 0;  // Random. Revalidation keeps it; any other fetch makes a new one.
  int64_t born_ms = 0;   // When its age was 0, counted from 1970.
  // Empty if the origin stated none, so that today's options apply rather than those of its day.
  std::optional<uint32_t> lifetime_s;
  uint32_t stale_while_revalidate_s = 0;
  uint32_t stale_if_error_s = 0;
  uint64_t body_bytes = 0;
  uint64_t chunk_bytes = 0;
  // A header block, ready to send. It has Date, and no Age, Content-Length or hop-by-hop field.
  std::string_view headers;
};

// Format 1: the bytes format, kind and flags; status (16 bits), version and born_ms (64 each);
// varints for lifetime, the two stale windows, body_bytes and chunk_bytes; then the headers.
std::string EncodeMeta(const ObjectMeta& meta);
// Empty for a format that this build does not know. The result points into `encoded`.
std::optional<ObjectMeta> DecodeMeta(std::string_view encoded);

// The meta of a chunk record: the format byte and its object's version.
std::string EncodeChunkMeta(uint64_t version);

uint64_t NewVersion();

}  // namespace varve::cache
