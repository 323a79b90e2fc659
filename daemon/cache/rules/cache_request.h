#pragma once

#include <optional>

#include "daemon/cache/rules/cache_control.h"
#include "daemon/cache/rules/range.h"
#include "daemon/http/request.h"

namespace varve::cache {

// How a gateway's protocol departs from plain HTTP for one request.
struct RequestTraits {
  // Access has been checked, so Authorization and Cookie do not keep a response from being shared,
  // and a write's Location is not invalidated.
  bool authorized = false;
  // The origin is an S3 store. It has one ETag for each key and can be trusted with ranges. HEAD
  // heeds Range, and no range of an empty object can be satisfied.
  bool s3 = false;
  // The answer is about the key's current version, unlike one for an S3 versionId.
  bool reads_current = true;
  // The target itself names a part of an object, as S3's partNumber does. The origin is never sent
  // a Range, and its 206 is stored as it is. The request needs a variant.
  bool selects_part = false;
};

// What a GET or HEAD asks of a cache.
struct CacheRequest {
  RequestTraits traits;
  CacheControl control;
  std::optional<Range> range;
  bool head_only = false;
  bool several_ranges = false;  // `range` is then empty.
  bool bypass = false;          // It selects bytes in a way that only the origin understands.
  bool wants_checksum = false;
  bool conditional = false;        // It has a header that starts with "If-".
  bool has_authorization = false;  // It has Authorization, or another credential header.
  bool has_cookie = false;
};

// Makes one pass over the headers, and allocates only for several ranges.
CacheRequest ReadCacheRequest(const http::Request& message, const RequestTraits& traits);

// Whether a request header is of a kind that proves who asks, such as X-Api-Key or Private-Token.
bool IsCredentialHeader(std::string_view name);

}  // namespace varve::cache
