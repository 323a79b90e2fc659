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
  return surrogate.max_age || surrogate.no_store ? surrogate : general;
}

}  // namespace varve::cache
