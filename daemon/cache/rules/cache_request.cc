#include "daemon/cache/rules/cache_request.h"

#include <string_view>

#include "engine/base/text.h"

namespace varve::cache {
namespace {

// A header is a credential if one of the words of its name is among these, or ends in "apikey" or
// "token".
constexpr std::string_view kCredentialWords[] = {
    "accesskey", "api",           "assertion", "auth",       "authenticated", "authentication",
    "authkey",   "authorization", "bearer",    "credential", "credentials",   "jwt",
    "key",       "oidc",          "passwd",    "password",   "secret",        "sessionid",
    "signature", "user",          "userid",    "username"};

// Nearly every request has these, and they mean nothing to the cache. The web gateway adds the
// last two itself.
bool IsRoutineHeader(std::string_view name) {
  return EqualsIgnoringCase(name, "Host") || EqualsIgnoringCase(name, "Accept") ||
         EqualsIgnoringCase(name, "Connection") || EqualsIgnoringCase(name, "User-Agent") ||
         name == "X-Forwarded-For" || name == "X-Forwarded-Proto";
}

bool EndsWithIgnoringCase(std::string_view text, std::string_view end) {
  return text.size() >= end.size() &&
         EqualsIgnoringCase(text.substr(text.size() - end.size()), end);
}

// Azure's x-ms-range takes the place of Range, and so did Netscape's Request-Range.
bool IsOtherRangeHeader(std::string_view name) {
  return EndsWithIgnoringCase(name, "-Range") || StartsWithIgnoringCase(name, "x-ms-range-");
}

}  // namespace

bool IsCredentialHeader(std::string_view name) {
  if (StartsWithIgnoringCase(name, "Accept") || StartsWithIgnoringCase(name, "Sec-") ||
      EndsWithIgnoringCase(name, "User-Agent") || EndsWithIgnoringCase(name, "-Version") ||
      EndsWithIgnoringCase(name, "-Api-Client")) {
    return false;
  }
  // Apple's players send X-Playback-Session-Id for every stream, so the word alone does not count.
  if (EqualsIgnoringCase(name, "X-Session-Id") || EqualsIgnoringCase(name, "X-Session"))
    return true;
  for (size_t begin = 0, end = 0; begin < name.size(); begin = ++end) {
    while (end < name.size() && name[end] != '-' && name[end] != '_') ++end;
    const std::string_view word = name.substr(begin, end - begin);
    if (EndsWithIgnoringCase(word, "apikey") || EndsWithIgnoringCase(word, "token")) return true;
    for (const std::string_view known : kCredentialWords) {
      if (word.size() == known.size() && EqualsIgnoringCase(word, known)) return true;
    }
  }
  return false;
}

CacheRequest ReadCacheRequest(const http::Request& message, const RequestTraits& traits) {
  CacheRequest request{.traits = traits, .head_only = message.method == "HEAD"};
  bool has_control = false;
  bool pragma_no_cache = false;
  std::string_view range;
  int ranges = 0;
  for (const http::Header& field : message.headers) {
    if (IsRoutineHeader(field.name)) continue;
    if (EqualsIgnoringCase(field.name, "Range")) {
      range = field.value;
      ++ranges;
    } else if (EqualsIgnoringCase(field.name, "Cache-Control")) {
      request.control.Parse(field.value);
      has_control = true;
    } else if (EqualsIgnoringCase(field.name, "Pragma")) {
      pragma_no_cache |= EqualsIgnoringCase(field.value, "no-cache");
    } else if (EqualsIgnoringCase(field.name, "x-amz-checksum-mode")) {
      request.wants_checksum = true;
    } else if (StartsWithIgnoringCase(field.name, "If-")) {
      request.conditional = true;
    } else if (!traits.authorized) {
      request.has_cookie |= EqualsIgnoringCase(field.name, "Cookie");
      request.has_authorization |= IsCredentialHeader(field.name);
      request.bypass |= IsOtherRangeHeader(field.name);
    }
  }
  if (pragma_no_cache && !has_control) request.control.no_cache = true;
  if (ranges == 0 || (request.head_only && !traits.s3)) return request;
  if (ranges == 1) request.range = ParseRange(range);
  // S3 ignores every Range but a single one of bytes. A web server may have its own units.
  if (!request.range && !traits.s3) {
    request.several_ranges = ranges == 1 && !ParseRanges(range).empty();
    const bool is_malformed =
        StartsWithIgnoringCase(range, "bytes=") && range.find(',') == std::string_view::npos;
    request.bypass |= !request.several_ranges && !is_malformed;
  }
  return request;
}

}  // namespace varve::cache
