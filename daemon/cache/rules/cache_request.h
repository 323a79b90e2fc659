#pragma once

#include <optional>

#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/cache_control.h"
#include "daemon/cache/rules/range.h"

namespace varve::cache {

// What a GET or HEAD asks of a cache, gathered in one pass over its headers.
struct CacheRequest {
  CacheControl control;
  std::optional<Range> range;
  bool head_only = false;
  bool conditional = false;  // It has a header that starts with "If-".
  bool s3_ranges = false;
  bool selects_part = false;
  bool has_authorization = false;
  bool has_cookie = false;
};

CacheRequest ReadCacheRequest(const RequestContext& context);

}  // namespace varve::cache
