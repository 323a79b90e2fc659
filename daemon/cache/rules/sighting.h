// What answers show of the origin's objects, so that the cache never serves an older version.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/http/headers.h"

namespace varve::cache {

// What an answer of the origin has shown of one object.
struct Sighting {
  // Stands for the version, so that two answers can be compared. Empty if it has no validator.
  std::optional<std::string> Tag() const;
  // Tells apart the variants that have tags of their own. Empty if the tag is the whole object's.
  std::string Scope() const {
    return variant.empty() && vary.empty() ? "" : variant + '\n' + selector;
  }

  std::string key;  // A RequestContext::key.
  bool absent = false;
  std::string etag;                      // Empty if it has none.
  int64_t modified_s = 0;                // 0 if it has no Last-Modified.
  bool is_settled = false;               // That time is from an earlier second than the Date.
  uint64_t body_bytes = kUnknownLength;  // Only of a body that has no content coding.
  bool web = false;     // It is not from S3, where all variants have one ETag and one time.
  std::string variant;  // Empty where all variants share one ETag.
  std::string vary;
  std::string selector;
  std::string common_etag;  // See CommonEtag.

  // Peers are told neither of these.
  bool selector_is_secret = false;
  std::optional<http::HeaderView> request;
};

// The keys that a page of a listing accounts for. Keys are percent-encoded, and compare by
// their decoded bytes, which is the order of a listing.
struct KeySpan {
  std::string prefix;
  std::string after;                          // The span starts after this key.
  std::optional<std::string> through;         // It ends with this key, or runs to the prefix's end.
  std::vector<std::string> skipped_prefixes;  // The page says nothing of the keys under these.
};

// All that one answer has shown.
struct Observation {
  std::vector<Sighting> sightings;
  std::optional<KeySpan> span;  // An object in it that has no sighting is absent.
};

// What the answer to a GET or HEAD shows. Empty for a status that shows no version and no absence.
// It is also empty for an answer that the origin made for this client's credentials alone.
// `body_bytes` is the length of the whole body, or kUnknownLength. The result points at `request`.
std::optional<Sighting> SightingOf(std::string_view key, std::string_view variant,
                                   const RequestTraits& traits, http::HeaderView request,
                                   int status, http::HeaderView response, uint64_t body_bytes);

// The ETag that a response has in common with its other variants, or empty. In S3 all have the
// same. A web server that compresses as it sends makes the original's tag weak, or adds a suffix.
std::string CommonEtag(std::string_view block, std::string_view vary, bool s3);

// The Sighting::Tag of a stored response.
std::optional<std::string> TagOf(const ObjectMeta& meta);

// Whether a sighting shows that a stored response of the same variant is not the current one.
bool Contradicts(const Sighting& sighting, const ObjectMeta& stored);

// Whether a sighting shows that the variants behind a Vary marker are old, whichever it is of.
bool ContradictsMarker(const Sighting& sighting, const ObjectMeta& marker);

// Stands for an ETag, weak or strong, in a marker. It is never 0.
uint64_t EtagDigest(std::string_view etag);

}  // namespace varve::cache
