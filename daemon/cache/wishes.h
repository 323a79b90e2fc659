#pragma once

#include <optional>

#include "daemon/cache/cache_control.h"
#include "daemon/cache/range.h"
#include "daemon/cache/route.h"

namespace varve::cache {

// What a GET or HEAD asks of a cache, gathered in one pass over its headers.
struct Wishes {
  CacheControl control;
  std::optional<Range> range;
  bool head_only = false;
  bool conditional = false;  // It has a header that starts with "If-".
  bool s3_ranges = false;
  bool selects_part = false;
  bool has_authorization = false;
  bool has_cookie = false;
};

Wishes ReadWishes(const Route& route);

}  // namespace varve::cache
