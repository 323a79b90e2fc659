#include "daemon/cache/rules/vary.h"

#include <algorithm>
#include <array>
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

constexpr std::array<std::string_view, 3> kCommonCodings = {"br", "gzip", "zstd"};

// The common codings that a request accepts, joined by commas. Empty for an Accept-Encoding that
// cannot be put so: one with "*", one that refuses identity, or one with only rare codings.
std::optional<std::string> CodingClass(http::HeaderView request) {
  if (http::IsHopByHop("Accept-Encoding", request)) return "";
  const std::string normal =
      NormalValue("accept-encoding", request.Join("Accept-Encoding").value_or(""));
  std::string_view list = normal;
  std::vector<std::string> accepted;
  bool accepts_rare = false;
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    const std::string coding(element->substr(0, element->find(';')));
    const size_t weight = element->find(";q=");
    const bool refused = weight != std::string_view::npos &&
                         element->find_first_not_of("0.", weight + 3) == std::string_view::npos;
    if (coding == "*" || (coding == "identity" && refused)) return std::nullopt;
    if (coding == "identity" || refused) continue;
    if (std::ranges::count(kCommonCodings, coding) == 0) {
      accepts_rare = true;
    } else if (accepted.empty() || accepted.back() != coding) {
      accepted.push_back(coding);
    }
  }
  if (accepted.empty() && accepts_rare) return std::nullopt;
  return JoinWithCommas(accepted);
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

std::string VarySelector(std::string_view names, http::HeaderView request, bool legacy) {
  std::string selector;
  while (const std::optional<std::string_view> name = http::NextListElement(names)) {
    AppendSized(selector, *name);
    if (*name == "accept-encoding" && !legacy) {
      if (const std::optional<std::string> codings = CodingClass(request)) {
        AppendSized(selector += '~', *codings);
        continue;
      }
    }
    // A field that Connection names never reaches the origin, so it chose nothing.
    const bool sent = request.Has(*name) && !http::IsHopByHop(*name, request);
    selector += sent ? '=' : '!';
    if (sent) AppendSized(selector, NormalValue(*name, *request.Join(*name)));
  }
  return selector;
}

bool CodingFitsSelector(std::string_view names, http::HeaderView request,
                        http::HeaderView response) {
  const std::string coding = ToLower(response.Join("Content-Encoding").value_or(""));
  if (coding.empty() || coding == "identity" ||
      names.find("accept-encoding") == std::string_view::npos) {
    return true;
  }
  const std::optional<std::string> codings = CodingClass(request);
  // An origin that sends a coding to a client that has named none sends it to all.
  return !codings || codings->empty() || std::ranges::count(Split(*codings, ','), coding) > 0;
}

}  // namespace varve::cache
