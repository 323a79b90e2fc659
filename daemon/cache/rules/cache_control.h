#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/http/headers.h"

namespace varve::cache {

// Where HTTP lets a count of seconds saturate.
inline constexpr uint32_t kMaxSeconds = uint32_t{1} << 31;

// Digits and nothing else.
std::optional<uint32_t> ParseSeconds(std::string_view text);

// The directives of a request or a response. Where one is repeated the first counts, and an
// argument that is no number reads as 0, so a faulty header never lengthens a life. "private" and
// "no-cache" hold for the whole response even when they name fields.
struct CacheControl {
  // Adds one field line.
  void Parse(std::string_view value);

  std::optional<uint32_t> max_age;
  std::optional<uint32_t> s_maxage;
  std::optional<uint32_t> max_stale;
  std::optional<uint32_t> min_fresh;
  std::optional<uint32_t> stale_while_revalidate;
  std::optional<uint32_t> stale_if_error;
  bool no_store = false;
  bool no_cache = false;
  bool is_private = false;
  bool is_public = false;
  bool must_revalidate = false;
  bool proxy_revalidate = false;
  bool must_understand = false;
  bool only_if_cached = false;
  bool overrides_expires = false;  // They come from CDN-Cache-Control.
};

// What a response tells this cache: Surrogate-Control if it gives a max-age or no-store to all
// surrogates or to "varve", or else a well-formed CDN-Cache-Control (RFC 9213), or else
// Cache-Control.
CacheControl ResponseDirectives(http::HeaderView headers);

}  // namespace varve::cache
