// Translates the URLs in headers between the origin's name and the cache's.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/request.h"
#include "daemon/origin/endpoint.h"

namespace varve::web {

// The request and the status that a Location answers.
struct Redirection {
  std::string_view method;
  std::string_view target;
  std::string_view scheme;  // The client's.
  int status = 0;           // 0 for a Content-Location, which sends nobody anywhere.
};

// What a Location or Content-Location should say to a client of the cache, or nothing if it is
// right as it is. A URL within the origin becomes a bare path, which suits every client whatever
// name it knows the cache by.
std::optional<std::string> LocationForClient(std::string_view location, const Redirection& from,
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

// The cache keys under which clients commonly ask for a path: its own first, and then those that
// differ in which characters are escaped, or in the case of the hex digits.
std::vector<std::string> SpellingsOf(std::string_view path);

// What a request names beside its own target. Keys are those of the cache.
struct WriteScope {
  std::optional<Destination> destination;
  std::string destination_path;  // With dot segments resolved. It may be empty.
  std::vector<std::string> other_keys;
  std::vector<std::string> key_prefixes;

  // Adds all that lies under `path`, unless that is the root.
  void AddCollection(std::string_view path);
};

// Leaves it to the caller to add collections.
WriteScope ScopeOfWrite(const http::Request& request, const origin::Endpoint& origin);

}  // namespace varve::web
