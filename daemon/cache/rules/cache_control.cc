#include "daemon/cache/rules/cache_control.h"

#include <algorithm>
#include <utility>

#include "engine/base/text.h"

namespace varve::cache {
namespace {

constexpr std::pair<std::string_view, bool CacheControl::*> kSwitchDirectives[] = {
    {"no-store", &CacheControl::no_store},
    {"no-cache", &CacheControl::no_cache},
    {"private", &CacheControl::is_private},
    {"public", &CacheControl::is_public},
    {"must-revalidate", &CacheControl::must_revalidate},
    {"proxy-revalidate", &CacheControl::proxy_revalidate},
    {"must-understand", &CacheControl::must_understand},
    {"only-if-cached", &CacheControl::only_if_cached},
};

constexpr std::pair<std::string_view, std::optional<uint32_t> CacheControl::*> kTimeDirectives[] = {
    {"max-age", &CacheControl::max_age},
    {"s-maxage", &CacheControl::s_maxage},
    {"max-stale", &CacheControl::max_stale},
    {"min-fresh", &CacheControl::min_fresh},
    {"stale-while-revalidate", &CacheControl::stale_while_revalidate},
    {"stale-if-error", &CacheControl::stale_if_error},
};

void AddDirective(CacheControl& control, std::string_view directive) {
  const size_t equals = directive.find('=');
  const bool bare = equals == std::string_view::npos;
  const std::string_view name = Trim(directive.substr(0, equals));
  std::string_view argument = bare ? std::string_view() : directive.substr(equals + 1);
  if (argument.size() >= 2 && argument.front() == '"' && argument.back() == '"') {
    argument = argument.substr(1, argument.size() - 2);
  }
  for (const auto& [known, member] : kSwitchDirectives) {
    if (EqualsIgnoringCase(name, known)) control.*member = true;
  }
  for (const auto& [known, member] : kTimeDirectives) {
    if (!EqualsIgnoringCase(name, known) || control.*member) continue;
    const bool unlimited = bare && member == &CacheControl::max_stale;
    control.*member = unlimited ? kMaxSeconds : ParseSeconds(argument).value_or(0);
  }
}

void AddSurrogateDirectives(CacheControl& control, std::string_view list) {
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    const size_t semicolon = element->find(';');
    const bool for_us = semicolon == std::string_view::npos ||
                        EqualsIgnoringCase(Trim(element->substr(semicolon + 1)), "varve");
    // "max-age=60+30" has a second number, for which a surrogate may keep what has expired.
    if (for_us) AddDirective(control, Trim(element->substr(0, element->find_first_of(";+"))));
  }
}

// Whether text is a token, number, string, boolean or inner list of a structured field (RFC 8941).
bool IsStructuredValue(std::string_view text) {
  if (text.empty()) return false;
  if (text.front() == '"') return text.size() > 1 && text.back() == '"';
  if (text.front() == '(') return text.back() == ')';
  return text.find_first_of(" \t\"") == std::string_view::npos;
}

// Empty unless the field is a structured dictionary with some member. There the last of a repeated
// directive counts, and a lifetime that is no number reads as 0.
std::optional<CacheControl> ParseTargetedDirectives(std::string_view list) {
  CacheControl control{.overrides_expires = true};
  if (Trim(list).empty()) return std::nullopt;
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    const std::string_view member =
        element->substr(0, element->ends_with('"') ? element->size() : element->find(';'));
    const size_t equals = member.find('=');
    const std::string name = ToLower(member.substr(0, equals));
    const std::string_view value =
        equals == std::string_view::npos ? "?1" : member.substr(equals + 1);
    if (name.empty() || (name[0] != '*' && (name[0] < 'a' || name[0] > 'z')) ||
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-.*") != std::string::npos ||
        !IsStructuredValue(value)) {
      return std::nullopt;
    }
    for (const auto& [known, flag] : kSwitchDirectives) {
      if (name == known) control.*flag = value != "?0";
    }
    for (const auto& [known, seconds] : kTimeDirectives) {
      if (name != known) continue;
      control.*seconds = ParseSeconds(value);
      if (!(control.*seconds) && name.ends_with("age")) control.*seconds = 0;
    }
  }
  return control;
}

}  // namespace

std::optional<uint32_t> ParseSeconds(std::string_view text) {
  if (text.empty() || text.find_first_not_of("0123456789") != std::string_view::npos) {
    return std::nullopt;
  }
  return std::min<uint64_t>(ParseUnsigned(text).value_or(kMaxSeconds), kMaxSeconds);
}

void CacheControl::Parse(std::string_view value) {
  while (const std::optional<std::string_view> element = http::NextListElement(value)) {
    AddDirective(*this, *element);
  }
}

CacheControl ResponseDirectives(http::HeaderView headers) {
  CacheControl general;
  CacheControl surrogate;
  for (const http::Header& field : headers) {
    if (EqualsIgnoringCase(field.name, "Cache-Control")) {
      general.Parse(field.value);
    } else if (EqualsIgnoringCase(field.name, "Surrogate-Control")) {
      AddSurrogateDirectives(surrogate, field.value);
    }
  }
  if (surrogate.max_age || surrogate.no_store) return surrogate;
  return ParseTargetedDirectives(headers.Join("CDN-Cache-Control").value_or("")).value_or(general);
}

}  // namespace varve::cache
