#include "daemon/cache/rules/location.h"

#include <algorithm>
#include <vector>

#include "engine/base/text.h"

namespace varve::cache {
namespace {

std::string WithoutDotSegments(std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  std::vector<std::string_view> kept;
  const std::vector<std::string_view> segments = Split(path.substr(1), '/');
  for (const std::string_view segment : segments) {
    if (segment == ".." && !kept.empty()) kept.pop_back();
    if (segment != "." && segment != "..") kept.push_back(segment);
  }
  if (segments.back() == "." || segments.back() == "..") kept.emplace_back();
  std::string result;
  for (const std::string_view segment : kept) result.append("/").append(segment);
  return result.append(target.substr(path.size()));
}

}  // namespace

std::optional<std::string> TargetOfLocation(std::string_view reference, std::string_view target,
                                            std::string_view client_host,
                                            const origin::Endpoint& origin) {
  reference = reference.substr(0, reference.find('#'));
  if (reference.empty() || !target.starts_with('/')) return std::nullopt;
  for (const std::string_view scheme : {"http://", "https://", "//"}) {
    if (!StartsWithIgnoringCase(reference, scheme)) continue;
    reference.remove_prefix(scheme.size());
    const size_t slash = std::min(reference.find('/'), reference.size());
    const std::string_view host = reference.substr(0, slash);
    reference = slash < reference.size() ? reference.substr(slash) : "/";
    if (EqualsIgnoringCase(host, client_host)) return WithoutDotSegments(reference);
    if (!EqualsIgnoringCase(host, origin.host)) return std::nullopt;
    break;
  }
  if (!reference.starts_with('/')) {
    const std::string_view path = target.substr(0, target.find('?'));
    const size_t base = reference.starts_with('?') ? path.size() : path.rfind('/') + 1;
    return WithoutDotSegments(std::string(path.substr(0, base)).append(reference));
  }
  const std::string path = WithoutDotSegments(reference);
  if (!path.starts_with(origin.path_prefix + "/")) return std::nullopt;
  return path.substr(origin.path_prefix.size());
}

}  // namespace varve::cache
