#include "daemon/origin/endpoint.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::origin {
namespace {

bool IsHostName(std::string_view name) {
  if (name.size() > 2 && name.front() == '[' && name.back() == ']') {
    return name.find_first_not_of("0123456789abcdef:.", 1) == name.size() - 1;
  }
  return !name.empty() &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-._") == std::string::npos;
}

Result<std::string> CanonicalHost(std::string_view authority, uint64_t default_port) {
  size_t colon = authority.rfind(':');
  if (authority.ends_with(']')) colon = std::string_view::npos;
  std::string host = ToLower(authority.substr(0, colon));
  if (!IsHostName(host)) return Status::InvalidArgument("the URL has no valid host");
  if (colon == std::string_view::npos) return host;
  const uint64_t port = ParseUnsigned(authority.substr(colon + 1)).value_or(0);
  if (port == 0 || port > 65535) return Status::InvalidArgument("the port must be 1 to 65535");
  return port == default_port ? host : host + ":" + std::to_string(port);
}

}  // namespace

Result<Endpoint> ParseEndpoint(std::string_view url) {
  Endpoint endpoint;
  endpoint.tls = StartsWithIgnoringCase(url, "https://");
  if (!endpoint.tls && !StartsWithIgnoringCase(url, "http://")) {
    return Status::InvalidArgument("the URL must start with http:// or https://");
  }
  if (std::any_of(url.begin(), url.end(), [](unsigned char c) { return c <= ' ' || c >= 127; })) {
    return Status::InvalidArgument("spaces and non-ASCII characters must be percent-encoded");
  }
  if (url.find_first_of("?#") != std::string_view::npos) {
    return Status::InvalidArgument("the URL cannot have a query or a fragment");
  }
  url.remove_prefix(url.find("//") + 2);
  const std::string_view authority = url.substr(0, url.find('/'));
  if (authority.find('@') != std::string_view::npos) {
    return Status::InvalidArgument("the URL cannot hold a user name or password");
  }
  Result<std::string> host = CanonicalHost(authority, endpoint.tls ? 443 : 80);
  if (!host.ok()) return host.status();
  endpoint.host = std::move(*host);
  url.remove_prefix(authority.size());
  while (url.ends_with('/')) url.remove_suffix(1);
  endpoint.path_prefix = url;
  return endpoint;
}

HostAndPort SplitHost(std::string_view host, bool tls) {
  const size_t colon = host.ends_with(']') ? std::string_view::npos : host.rfind(':');
  uint64_t port = tls ? 443 : 80;
  if (colon != std::string_view::npos) port = ParseUnsigned(host.substr(colon + 1)).value_or(0);
  std::string name(host.substr(0, colon));
  std::erase_if(name, [](char c) { return c == '[' || c == ']'; });
  return {std::move(name), static_cast<uint16_t>(port)};
}

}  // namespace varve::origin
