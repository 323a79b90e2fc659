// Translates the URLs in headers between the origin's name and the cache's.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/request.h"
#include "daemon/origin/endpoint.h"

namespace varve::web {

// What a Location or Content-Location should say to a client of the cache, or nothing if it is
// right as it is. A URL within the origin becomes a bare path, which suits every client whatever
// name it knows the cache by. `target` and `scheme` are those of the client's request.
std::optional<std::string> LocationForClient(std::string_view location, std::string_view target,
                                             std::string_view scheme,
                                             const origin::Endpoint& origin);

// The Destination of a MOVE or COPY (RFC 4918 section 10.3).
struct Destination {
  std::string for_origin;  // The header's value, as the origin is to see it.
  std::string target;      // What a client of the cache calls the object. It may be empty.
  bool is_within_origin = false;
};

// `client_host` is the name under which the client has asked.
Destination TranslateDestination(std::string_view destination, std::string_view client_host,
                                 const origin::Endpoint& origin);

// What a request may change beside its own target. Keys are those of the cache.
struct WriteScope {
  std::optional<Destination> destination;
  std::vector<std::string> other_keys;
  std::vector<std::string> key_prefixes;  // One for each collection.
};

WriteScope ScopeOfWrite(const http::Request& request, const origin::Endpoint& origin);

}  // namespace varve::web
