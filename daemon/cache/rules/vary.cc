#include "daemon/cache/rules/vary.h"

#include <algorithm>
#include <vector>

#include "engine/base/coding.h"
#include "engine/base/text.h"

namespace varve::cache {
namespace {

std::string JoinWithCommas(const std::vector<std::string>& elements) {
  std::string joined;
  for (const std::string& element : elements) {
    if (!joined.empty()) joined += ',';
    joined += element;
  }
  return joined;
}

std::string NormalValue(std::string_view name, std::string_view list) {
  // These are no lists, so a space after a comma may mean something.
  if (name == "cookie" || name == "authorization") return std::string(list);
  // In these, weights state the preference; order and letter case say nothing.
  const bool weighted = name == "accept-encoding" || name == "accept-language";
  std::vector<std::string> elements;
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    elements.push_back(weighted ? ToLower(*element) : std::string(*element));
    if (weighted) std::erase(elements.back(), ' ');
  }
  if (weighted) std::sort(elements.begin(), elements.end());
  return JoinWithCommas(elements);
}

}  // namespace

std::string VaryNames(http::HeaderView response) {
  const std::string joined = response.Join("Vary").value_or("");
  std::string_view list = joined;
  std::vector<std::string> names;
  while (const std::optional<std::string_view> name = http::NextListElement(list)) {
    if (*name == "*" || !http::IsToken(*name)) return "*";
    // The cache answers ranges itself, from one stored body.
    if (!EqualsIgnoringCase(*name, "Range")) names.push_back(ToLower(*name));
  }
  std::sort(names.begin(), names.end());
  names.erase(std::unique(names.begin(), names.end()), names.end());
  return JoinWithCommas(names);
}

std::string VarySelector(std::string_view names, http::HeaderView request) {
  std::string selector;
  while (const std::optional<std::string_view> name = http::NextListElement(names)) {
    // A field that Connection names never reaches the origin, so it chose nothing.
    const bool sent = request.Has(*name) && !http::IsHopByHop(*name, request);
    AppendSized(selector, *name);
    selector += sent ? '=' : '!';
    if (sent) AppendSized(selector, NormalValue(*name, *request.Join(*name)));
  }
  return selector;
}

}  // namespace varve::cache
