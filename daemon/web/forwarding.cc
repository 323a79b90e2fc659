#include "daemon/web/forwarding.h"

#include <algorithm>
#include <array>

#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/media.h"

namespace varve::web {
namespace {

enum class Claim {
  kNone,
  kForwardedFor,
  kForwardedProto,
  kForwarded,
  kAddress,
  kName,  // Anything else that says which site or URL was asked for.
};

struct KnownHeader {
  std::string_view name;
  Claim claim;
};

// Every other name that starts with "x-forwarded-" is a kName.
constexpr auto kForwardingHeaders = std::to_array<KnownHeader>({
    {"x-forwarded-for", Claim::kForwardedFor},
    {"x-forwarded-proto", Claim::kForwardedProto},
    {"forwarded", Claim::kForwarded},

    {"cf-connecting-ip", Claim::kAddress},
    {"cf-connecting-ipv6", Claim::kAddress},
    {"cf-pseudo-ipv4", Claim::kAddress},
    {"client-ip", Claim::kAddress},
    {"cloudfront-viewer-address", Claim::kAddress},
    {"fastly-client-ip", Claim::kAddress},
    {"fly-client-ip", Claim::kAddress},
    {"forwarded-for", Claim::kAddress},
    {"proxy-client-ip", Claim::kAddress},
    {"true-client-ip", Claim::kAddress},
    {"wl-proxy-client-ip", Claim::kAddress},
    {"x-appengine-user-ip", Claim::kAddress},
    {"x-azure-clientip", Claim::kAddress},
    {"x-azure-socketip", Claim::kAddress},
    {"x-client-ip", Claim::kAddress},
    {"x-cluster-client-ip", Claim::kAddress},
    {"x-envoy-external-address", Claim::kAddress},
    {"x-forwarded", Claim::kAddress},
    {"x-original-for", Claim::kAddress},
    {"x-original-forwarded-for", Claim::kAddress},
    {"x-originating-ip", Claim::kAddress},
    {"x-real-ip", Claim::kAddress},
    {"x-remote-addr", Claim::kAddress},
    {"x-remote-ip", Claim::kAddress},

    {"cf-ipcountry", Claim::kName},
    {"cf-visitor", Claim::kName},
    {"cloudfront-forwarded-proto", Claim::kName},
    {"fastly-ssl", Claim::kName},
    {"front-end-https", Claim::kName},
    {"x-envoy-original-path", Claim::kName},
    {"x-host", Claim::kName},
    {"x-http-host-override", Claim::kName},
    {"x-original-host", Claim::kName},
    {"x-original-proto", Claim::kName},
    {"x-original-uri", Claim::kName},
    {"x-original-url", Claim::kName},
    {"x-rewrite-url", Claim::kName},
    {"x-scheme", Claim::kName},
    {"x-script-name", Claim::kName},
    {"x-url-scheme", Claim::kName},
});

// CGI and its heirs give "X_Real_IP" and "X-Real-IP" the same variable.
bool SpellsAs(std::string_view name, std::string_view known) {
  return std::equal(name.begin(), name.end(), known.begin(), known.end(),
                    [](char a, char b) { return (a == '_' || a == '.' ? '-' : ToLower(a)) == b; });
}

// For each first byte, the lengths of the known names, so that most fields need no comparison.
constexpr auto kLengthsByInitial = [] {
  std::array<uint32_t, 256> lengths{};
  for (const KnownHeader& known : kForwardingHeaders) {
    lengths[known.name.front()] |= uint32_t{1} << known.name.size();
  }
  return lengths;
}();

Claim ClaimOf(std::string_view name) {
  const uint32_t lengths = kLengthsByInitial[static_cast<uint8_t>(ToLower(name.front()))];
  if (name.size() < 32 && (lengths >> name.size() & 1) != 0) {
    for (const KnownHeader& known : kForwardingHeaders) {
      if (SpellsAs(name, known.name)) return known.claim;
    }
  }
  constexpr std::string_view kFamily = "x-forwarded-";
  return SpellsAs(name.substr(0, kFamily.size()), kFamily) ? Claim::kName : Claim::kNone;
}

bool NamesOtherFields(const http::Header& field) {
  return EqualsIgnoringCase(field.name, "Connection") &&
         !EqualsIgnoringCase(field.value, "keep-alive") &&
         !EqualsIgnoringCase(field.value, "close");
}

// Returns "http", "https", or nothing for any other text.
std::string_view KnownScheme(std::string_view text) {
  if (EqualsIgnoringCase(text, "https")) return "https";
  return EqualsIgnoringCase(text, "http") ? "http" : "";
}

void VaryByScheme(http::Headers& response) {
  if (!response.view().HasToken("Vary", "X-Forwarded-Proto")) {
    response.Add("Vary", "X-Forwarded-Proto");
  }
}

}  // namespace

void ForwardedRequest::Assign(const http::Request& request, const Client& client) {
  fields_.clear();
  addresses_.clear();
  claimed_names_.clear();
  claimed_scheme_ = {};
  // Otherwise "Connection: X-Forwarded-For" would take Varve's own field off the request.
  const bool drops_hop_by_hop = std::ranges::any_of(request.headers, NamesOtherFields);
  for (const http::Header& field : request.headers) {
    if (drops_hop_by_hop && http::IsHopByHop(field.name, request.headers)) continue;
    if (ClaimOf(field.name) == Claim::kNone) {
      fields_.push_back(field);
    } else if (client.is_trusted_proxy && field.name.find_first_of("_.") == std::string::npos) {
      // Proxies set only the usual spelling, so any other has come from the proxy's own client.
      TakeClaim(field);
    }
  }
  if (claimed_scheme_.empty()) claimed_scheme_ = client.is_tls ? "https" : "http";
  fields_.push_back({"X-Forwarded-For", addresses_.append(client.address)});
  fields_.push_back({"X-Forwarded-Proto", claimed_scheme_});
  request_ = request;
  request_.headers = http::HeaderView(fields_);
}

void ForwardedRequest::TakeClaim(const http::Header& field) {
  std::string_view list = field.value;
  switch (ClaimOf(field.name)) {
    case Claim::kForwardedFor:
      if (!list.empty()) addresses_.append(list).append(", ");
      return;
    case Claim::kForwardedProto:
      // The last value is the one that the nearest proxy has added.
      while (const auto scheme = http::NextListElement(list))
        claimed_scheme_ = KnownScheme(*scheme);
      return;
    case Claim::kForwarded:
      TakeForwarded(field.value);
      break;
    case Claim::kName:
      for (const char c : field.name) claimed_names_ += ToLower(c);
      claimed_names_.append(": ").append(field.value).append("\n");
      break;
    case Claim::kAddress:
    case Claim::kNone:
      break;
  }
  fields_.push_back(field);
}

// Quotes are ignored, so that no parser at the origin can find a host that is not in the key.
void ForwardedRequest::TakeForwarded(std::string_view value) {
  while (!value.empty()) {
    const size_t end = std::min(value.find_first_of(",;"), value.size());
    const std::string_view pair = Trim(value.substr(0, end));
    value.remove_prefix(std::min(end + 1, value.size()));
    const bool is_address =
        (StartsWithIgnoringCase(pair, "for=") || StartsWithIgnoringCase(pair, "by=")) &&
        std::ranges::count(pair, '=') == 1;
    if (!is_address) claimed_names_.append("forwarded: ").append(pair).append("\n");
    if (claimed_scheme_.empty() && StartsWithIgnoringCase(pair, "proto=")) {
      claimed_scheme_ = KnownScheme(pair.substr(pair.find('=') + 1));
    }
  }
}

bool MayHoldLinks(std::string_view content_type, std::string_view target) {
  const std::string type = ToLower(Trim(content_type.substr(0, content_type.find(';'))));
  const auto has_ending = [&type](std::string_view ending) { return type.ends_with(ending); };
  static constexpr auto kEndings = std::to_array<std::string_view>(
      {"/xml", "+xml", "json", "json-seq", "javascript", "ecmascript", "yaml", "/x-scpls"});
  return type.starts_with("text/") || std::ranges::any_of(kEndings, has_ending) ||
         cache::IsPlaylist(type, target);
}

void SchemeVariance::Mark(std::string_view target, http::HeaderView request, int status,
                          http::Headers& response) {
  const bool is_https = request.Find("X-Forwarded-Proto") == "https";
  const bool is_redirect = status / 100 == 3 && status != 304;
  const std::string_view location = response.Find("Location").value_or("");
  if (is_redirect && !is_https && StartsWithIgnoringCase(location, "https://") &&
      location.ends_with(target)) {
    origin_insists_on_https_ = true;
  }
  const bool may_hold_links = has_both_schemes_ && status != 304 &&
                              MayHoldLinks(response.Find("Content-Type").value_or(""), target);
  const bool varies = is_redirect || status == 403 || status == 426 || may_hold_links ||
                      (is_https && origin_insists_on_https_);
  // A Vary in a 304 replaces the stored one, so a 304 that has none must not get one.
  if (varies && (status != 304 || response.Has("Vary"))) VaryByScheme(response);
}

// The cache drops a copy whose Vary a 304 changes. That must not befall one that has been marked,
// and is wanted for one that was stored unmarked while there was only one scheme. A legacy copy is
// from a release that did not send X-Forwarded-Proto.
void SchemeVariance::MarkConfirmation(std::string_view target, const cache::LookupResult& stored,
                                      http::Headers& response) {
  const cache::ObjectMeta& meta = stored.object.meta;
  const std::string_view type = cache::FindField(meta.headers, "Content-Type").value_or("");
  const bool is_marked = stored.vary.find("x-forwarded-proto") != std::string::npos;
  if (is_marked ? response.Has("Vary") : !meta.legacy && MayHoldLinks(type, target)) {
    VaryByScheme(response);
  }
}

}  // namespace varve::web
