#include "daemon/web/references.h"

#include <algorithm>
#include <array>
#include <utility>

#include "daemon/cache/rules/location.h"
#include "daemon/http/percent.h"
#include "engine/base/text.h"

namespace varve::web {
namespace {

struct Reference {
  std::string_view scheme;     // "http", "https" or empty.
  std::string_view authority;  // Empty for a bare path.
  std::string rest;            // The path, which starts with "/", and any query and fragment.
};

// Returns nothing for a relative path, and for a scheme other than http and https.
std::optional<Reference> ParseReference(std::string_view text) {
  Reference reference;
  if (StartsWithIgnoringCase(text, "http://")) reference.scheme = "http";
  if (StartsWithIgnoringCase(text, "https://")) reference.scheme = "https";
  if (!reference.scheme.empty()) text.remove_prefix(reference.scheme.size() + 1);
  if (!text.starts_with('/')) return std::nullopt;
  if (text.starts_with("//")) {
    text.remove_prefix(2);
    reference.authority = text.substr(0, text.find_first_of("/?#"));
    if (reference.authority.empty()) return std::nullopt;
    text.remove_prefix(reference.authority.size());
  }
  reference.rest = std::string(text.starts_with('/') ? "" : "/").append(text);
  return reference;
}

// The default ports count as one, since an origin may join X-Forwarded-Proto to its own port.
bool IsSameHost(std::string_view a, std::string_view b) {
  const auto without_default_port = [](std::string_view host) {
    return host.ends_with(":80") || host.ends_with(":443") ? host.substr(0, host.rfind(':')) : host;
  };
  return EqualsIgnoringCase(without_default_port(a), without_default_port(b));
}

bool ClimbsOutOfPrefix(std::string_view rest, const origin::Endpoint& origin) {
  return !origin.path_prefix.empty() && http::HasParentSegment(rest.substr(0, rest.find('?')));
}

// Returns nothing for a path outside the prefix.
std::optional<std::string> WithoutPrefix(std::string_view rest, const origin::Endpoint& origin) {
  if (!rest.starts_with(origin.path_prefix + "/") || ClimbsOutOfPrefix(rest, origin)) {
    return std::nullopt;
  }
  return std::string(rest.substr(origin.path_prefix.size()));
}

std::string_view SchemeOf(const origin::Endpoint& origin) { return origin.tls ? "https" : "http"; }

std::string UrlAtOrigin(std::string_view rest, const origin::Endpoint& origin) {
  return std::string(SchemeOf(origin)).append("://").append(origin.host).append(rest);
}

// A path cannot send a client to another scheme. If that is all that a redirect does, the client
// would repeat its request for ever.
bool WouldLoop(const Redirection& from, std::string_view scheme, std::string_view local) {
  if (from.status / 100 != 3 || scheme.empty() || scheme == from.scheme ||
      local.substr(0, local.find('#')) != from.target) {
    return false;
  }
  if (from.method == "GET" || from.method == "HEAD") return true;
  // Most writes are followed by a GET. One is repeated where the origin insists on https.
  const bool becomes_get = from.status == 303 || (from.method == "POST" && from.status < 303);
  return !becomes_get && scheme == "https";
}

// The punctuation that URL libraries and browsers leave unescaped in a path, beside "-._".
constexpr auto kUnescapedSets = std::to_array<std::string_view>(
    {"", "~", "~!'()*", "~$&+,;=:@", "~!$&'()*+,;=:@", "~!$&'()*+,;=:@[]^|"});
constexpr auto kHexAlphabets =
    std::to_array<std::string_view>({"0123456789ABCDEF", "0123456789abcdef"});

// An escaped slash stays escaped, since it is no separator.
std::string Respell(std::string_view path, std::string_view unescaped, std::string_view hex) {
  std::string spelt;
  for (const std::string_view segment : Split(path, '/')) {
    for (const char c : http::PercentDecode(segment)) {
      const bool is_plain = (ToLower(c) >= 'a' && ToLower(c) <= 'z') || (c >= '0' && c <= '9') ||
                            c == '-' || c == '.' || c == '_';
      if (is_plain || unescaped.find(c) != std::string_view::npos) {
        spelt += c;
      } else {
        const auto byte = static_cast<uint8_t>(c);
        spelt.append({'%', hex[byte >> 4], hex[byte & 15]});
      }
    }
    spelt += '/';
  }
  if (!spelt.empty()) spelt.pop_back();
  return spelt;
}

void AddOnce(std::string key, std::vector<std::string>& keys) {
  if (std::ranges::find(keys, key) == keys.end()) keys.push_back(std::move(key));
}

// A write to a target with a query changes the bare path more often than not.
void AddTarget(std::string_view target, WriteScope& scope) {
  const std::string_view path = target.substr(0, target.find('?'));
  if (path.empty()) return;
  const std::string query = http::EncodeAsTarget(target.substr(path.size()));
  for (const std::string& spelling : SpellingsOf(path)) {
    AddOnce(spelling, scope.other_keys);
    AddOnce(spelling + query, scope.other_keys);
  }
}

}  // namespace

std::optional<std::string> LocationForClient(std::string_view location, const Redirection& from,
                                             const origin::Endpoint& origin) {
  const std::optional<Reference> reference = ParseReference(location);
  if (!reference) return std::nullopt;
  const bool is_bare_path = reference->authority.empty();
  if (is_bare_path ? origin.path_prefix.empty() : !IsSameHost(reference->authority, origin.host)) {
    return std::nullopt;
  }
  std::optional<std::string> local = WithoutPrefix(reference->rest, origin);
  // The cache cannot serve what lies outside the prefix, and would read a bare path as within it.
  if (!local && is_bare_path) return UrlAtOrigin(reference->rest, origin);
  if (!local || WouldLoop(from, reference->scheme, *local)) return std::nullopt;
  // Browsers would read "//a" and "/\a" as naming the host "a".
  if (local->find_first_of("/\\\t", 1) == 1) local->insert(0, "/.");
  return local;
}

Destination TranslateDestination(std::string_view destination, std::string_view client_host,
                                 const origin::Endpoint& origin) {
  Destination translated{.for_origin = std::string(destination)};
  const std::optional<Reference> reference = ParseReference(destination);
  if (!reference) return translated;
  const std::string& rest = reference->rest;
  if (reference->authority.empty() || IsSameHost(reference->authority, client_host)) {
    translated.for_origin = origin.path_prefix + rest;
    if (!reference->authority.empty()) translated.for_origin = origin.Url() + rest;
    translated.target = rest;
    translated.is_within_origin = !ClimbsOutOfPrefix(rest, origin);
  } else {
    // Many servers ignore the host, so even a foreign URL may name an object of this origin.
    translated.target = WithoutPrefix(rest, origin).value_or("");
    translated.is_within_origin =
        !translated.target.empty() && IsSameHost(reference->authority, origin.host);
  }
  return translated;
}

std::vector<std::string> SpellingsOf(std::string_view path) {
  std::vector<std::string> spellings = {http::EncodeAsTarget(path)};
  // Most paths have nothing that anyone escapes.
  if (path.find('%') == std::string_view::npos && Respell(path, "", kHexAlphabets[0]) == path) {
    return spellings;
  }
  for (const std::string_view unescaped : kUnescapedSets) {
    for (const std::string_view hex : kHexAlphabets) {
      AddOnce(Respell(path, unescaped, hex), spellings);
    }
  }
  return spellings;
}

void WriteScope::AddCollection(std::string_view path) {
  if (path.ends_with('/')) path.remove_suffix(1);
  // An origin that answers 200 to anything would otherwise let one request empty the cache.
  if (path.empty()) return;
  for (const std::string& spelling : SpellingsOf(path)) {
    AddOnce(spelling, other_keys);
    AddOnce(spelling + "/", key_prefixes);
  }
}

WriteScope ScopeOfWrite(const http::Request& request, const origin::Endpoint& origin) {
  WriteScope scope;
  AddTarget(request.target, scope);
  const http::HeaderView headers = request.headers;
  const std::optional<std::string_view> destination = headers.Find("Destination");
  if (!destination || (request.method != "MOVE" && request.method != "COPY")) return scope;

  const auto host = headers.Find("X-Forwarded-Host").value_or(headers.Find("Host").value_or(""));
  scope.destination = TranslateDestination(*destination, host, origin);
  const std::string& named = scope.destination->target;
  // This resolves "." and ".." as the origin will.
  const std::string target = cache::TargetOfLocation(named, "/", "", {}).value_or(named);
  scope.destination_path = target.substr(0, target.find('?'));
  AddTarget(target, scope);
  return scope;
}

}  // namespace varve::web
