#include "daemon/cache/rules/cache_request.h"

#include "engine/base/text.h"

namespace varve::cache {

CacheRequest ReadCacheRequest(const http::Request& message, const RequestTraits& traits) {
  CacheRequest request{.traits = traits, .head_only = message.method == "HEAD"};
  bool has_control = false;
  bool pragma_no_cache = false;
  int ranges = 0;
  for (const http::Header& field : message.headers) {
    if (EqualsIgnoringCase(field.name, "Range")) {
      request.range = ParseRange(field.value);
      ++ranges;
    } else if (EqualsIgnoringCase(field.name, "Cache-Control")) {
      request.control.Parse(field.value);
      has_control = true;
    } else if (EqualsIgnoringCase(field.name, "Pragma")) {
      pragma_no_cache |= EqualsIgnoringCase(field.value, "no-cache");
    } else if (EqualsIgnoringCase(field.name, "Authorization")) {
      request.has_authorization = !traits.authorized;
    } else if (EqualsIgnoringCase(field.name, "Cookie")) {
      request.has_cookie = !traits.authorized;
    } else if (StartsWithIgnoringCase(field.name, "If-")) {
      request.conditional = true;
    }
  }
  if (pragma_no_cache && !has_control) request.control.no_cache = true;
  if (ranges > 1 || (request.head_only && !traits.s3_ranges)) request.range.reset();
  return request;
}

}  // namespace varve::cache
