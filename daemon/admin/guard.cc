#include "daemon/admin/guard.h"

#include <algorithm>

#include "daemon/http/transport/listener.h"
#include "engine/base/text_file.h"
#include "engine/base/units.h"
#include "engine/digest/digest.h"

namespace varve::admin {
namespace {

constexpr size_t kMinTokenBytes = 16;
constexpr size_t kMaxTokenBytes = 1024;

// Digests are compared, so that the time taken tells neither the token's length nor its start.
bool IsSameSecret(std::string_view a, std::string_view b) {
  return EqualSecrets(View(Sha256Hex(a)), View(Sha256Hex(b)));
}

bool BearsToken(http::HeaderView headers, std::string_view token) {
  constexpr std::string_view kScheme = "Bearer ";
  const std::string_view value = headers.Find("Authorization").value_or("");
  return StartsWithIgnoringCase(value, kScheme) &&
         IsSameSecret(Trim(value.substr(kScheme.size())), token);
}

// A page can point a name of its own at this machine (DNS rebinding), and then read what it likes
// as its own origin. It cannot change the Host that the browser sends.
bool NamesLoopback(std::string_view host) {
  const size_t colon = host.rfind(':');
  if (colon != std::string_view::npos && !host.ends_with(']')) host = host.substr(0, colon);
  const Result<http::Address> address = http::Address::Parse(std::string(host) + ":0");
  return address.ok() && address->IsLoopback();
}

// Browsers send Origin with every POST, whatever the page does. The other fields cover old
// browsers.
bool IsFromBrowser(http::HeaderView headers) {
  return headers.Has("Origin") || headers.Has("Sec-Fetch-Site") || headers.Has("Referer");
}

}  // namespace

Result<std::string> ParseToken(std::string_view text) {
  std::string_view token;
  for (std::string_view line : Split(text, '\n')) {
    line = Trim(line);
    if (line.empty() || line.starts_with('#')) continue;
    if (!token.empty()) return Status::InvalidArgument("expected one line with the token");
    token = line;
  }
  const bool is_quoted = token.size() >= 2 && token.front() == token.back() &&
                         (token.front() == '"' || token.front() == '\'');
  if (is_quoted) token = token.substr(1, token.size() - 2);
  if (std::any_of(token.begin(), token.end(),
                  [](unsigned char c) { return c <= ' ' || c > '~'; })) {
    return Status::InvalidArgument("the token must be printable ASCII with no spaces");
  }
  if (token.size() < kMinTokenBytes || token.size() > kMaxTokenBytes) {
    return Status::InvalidArgument(
        "the token must have 16 to 1024 characters; `openssl rand -hex 32` makes one");
  }
  return std::string(token);
}

Result<std::string> ReadToken(const std::string& path) {
  const Result<std::string> text = ReadTextFile(path, 64 * kKiB);
  if (!text.ok()) return text.status();
  Result<std::string> token = ParseToken(*text);
  if (!token.ok()) return token.status().In(path);
  return token;
}

std::optional<Denial> CheckAccess(Access access, http::HeaderView headers, std::string_view token) {
  if (access == Access::kPublic) return std::nullopt;
  if (access == Access::kChange && IsFromBrowser(headers)) {
    return Denial{403, "changes are not taken from a web page"};
  }
  if (!token.empty()) {
    if (BearsToken(headers, token)) return std::nullopt;
    return Denial{401, "the admin token is missing or wrong"};
  }
  // HTTP/1.0 allows a request with no Host, which no browser sends.
  if (NamesLoopback(headers.Find("Host").value_or("localhost"))) return std::nullopt;
  return Denial{403, "without --admin_token_file, Host must be localhost or a loopback address"};
}

}  // namespace varve::admin
