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
  // HEAD heeds Range, and no range of an empty object can be satisfied.
  bool s3_ranges = false;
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
  bool conditional = false;  // It has a header that starts with "If-".
  bool has_authorization = false;
  bool has_cookie = false;
};

// Makes one pass over the headers, and allocates nothing.
CacheRequest ReadCacheRequest(const http::Request& message, const RequestTraits& traits);

}  // namespace varve::cache
