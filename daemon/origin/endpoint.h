#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/status.h"

namespace varve::origin {

// Where an origin is.
struct Endpoint {
  bool tls = false;
  // As in a Host header: lower case, with ":port" unless that is the scheme's own.
  std::string host;
  // Empty, or "/a/b" with no "/" at the end. Percent-encoded as it was given.
  std::string path_prefix;

  // The URL is the same for every spelling of one origin.
  std::string Url() const { return (tls ? "https://" : "http://") + host + path_prefix; }
};

// Reads "http[s]://HOST[:PORT][/PREFIX]". The failure never repeats the URL, which may hold a
// password.
Result<Endpoint> ParseEndpoint(std::string_view url);

struct HostAndPort {
  std::string name;  // An IPv6 address has no brackets.
  uint16_t port = 0;

  bool operator==(const HostAndPort&) const = default;
  bool operator<(const HostAndPort& other) const {
    return name != other.name ? name < other.name : port < other.port;
  }
};

// `host` is written like Endpoint::host.
HostAndPort SplitHost(std::string_view host, bool tls);

}  // namespace varve::origin
