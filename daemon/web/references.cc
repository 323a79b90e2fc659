#include "daemon/web/references.h"

#include <algorithm>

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

void AddCollection(std::string_view path, WriteScope& scope) {
  if (path.ends_with('/')) path.remove_suffix(1);
  // An origin that answers 200 to anything would otherwise let one request empty the cache.
  if (path.empty()) return;
  scope.other_keys.push_back(http::EncodeAsTarget(path));
  scope.key_prefixes.push_back(scope.other_keys.back() + "/");
}

}  // namespace

std::optional<std::string> LocationForClient(std::string_view location, std::string_view target,
                                             std::string_view scheme,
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
  if (!local) return std::nullopt;
  // A path cannot send a client to another scheme. If that is the point, the client would loop.
  if (!reference->scheme.empty() && reference->scheme != scheme &&
      (reference->scheme != SchemeOf(origin) || local->substr(0, local->find('#')) == target)) {
    return std::nullopt;
  }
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

WriteScope ScopeOfWrite(const http::Request& request, const origin::Endpoint& origin) {
  WriteScope scope;
  const http::HeaderView headers = request.headers;
  const bool is_collection = request.path().ends_with('/') || headers.HasToken("Depth", "infinity");
  if (request.method == "DELETE" && is_collection) AddCollection(request.path(), scope);
  const std::optional<std::string_view> destination = headers.Find("Destination");
  if (!destination || (request.method != "MOVE" && request.method != "COPY")) return scope;

  const auto host = headers.Find("X-Forwarded-Host").value_or(headers.Find("Host").value_or(""));
  scope.destination = TranslateDestination(*destination, host, origin);
  const std::string& named = scope.destination->target;
  // This resolves "." and ".." as the origin will.
  const std::string target = cache::TargetOfLocation(named, "/", "", {}).value_or(named);
  const std::string path = target.substr(0, target.find('?'));
  if (!path.empty()) scope.other_keys.push_back(http::EncodeAsTarget(path));
  if (path != target) scope.other_keys.push_back(http::EncodeAsTarget(target));
  // Some clients name a collection without its slash, so a name with no extension may be one.
  if (is_collection || path.find('.', path.rfind('/')) == std::string::npos) {
    AddCollection(path, scope);
    if (request.method == "MOVE") AddCollection(request.path(), scope);
  }
  return scope;
}

}  // namespace varve::web
