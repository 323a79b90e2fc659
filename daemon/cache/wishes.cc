#include "daemon/cache/wishes.h"

#include "engine/base/text.h"

namespace varve::cache {

Wishes ReadWishes(const Route& route) {
  const http::Request& request = route.exchange().request();
  Wishes wishes{.head_only = request.method == "HEAD",
                .s3_ranges = route.s3_ranges,
                .selects_part = route.selects_part};
  bool has_control = false;
  bool pragma_no_cache = false;
  int ranges = 0;
  for (const http::Header& field : request.headers) {
    if (EqualsIgnoringCase(field.name, "Range")) {
      wishes.range = ParseRange(field.value);
      ++ranges;
    } else if (EqualsIgnoringCase(field.name, "Cache-Control")) {
      wishes.control.Parse(field.value);
      has_control = true;
    } else if (EqualsIgnoringCase(field.name, "Pragma")) {
      pragma_no_cache |= EqualsIgnoringCase(field.value, "no-cache");
    } else if (EqualsIgnoringCase(field.name, "Authorization")) {
      wishes.has_authorization = !route.authorized;
    } else if (EqualsIgnoringCase(field.name, "Cookie")) {
      wishes.has_cookie = !route.authorized;
    } else if (StartsWithIgnoringCase(field.name, "If-")) {
      wishes.conditional = true;
    }
  }
  if (pragma_no_cache && !has_control) wishes.control.no_cache = true;
  if (ranges > 1 || (wishes.head_only && !route.s3_ranges)) wishes.range.reset();
  return wishes;
}

}  // namespace varve::cache
