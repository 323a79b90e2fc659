#include "daemon/peers/options.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/base/text.h"

namespace varve::peers {
namespace {

constexpr size_t kMaxPeers = 256;
constexpr size_t kMinSecretBytes = 16;

Result<origin::Endpoint> ParsePeer(std::string_view text) {
  if (StartsWithIgnoringCase(text, "http://")) text.remove_prefix(7);
  if (text.ends_with('/')) text.remove_suffix(1);
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || !ParseUnsigned(text.substr(colon + 1)) ||
      text.find_first_of("/ ") != std::string_view::npos) {
    return Status::InvalidArgument("it is not the HOST:PORT of an admin port");
  }
  return origin::ParseEndpoint(fmt::format("http://{}", text));
}

}  // namespace

Result<std::vector<origin::Endpoint>> ParsePeers(std::string_view text) {
  std::vector<origin::Endpoint> peers;
  size_t position = 0;
  for (const std::string_view entry : Split(text, ',')) {
    ++position;
    if (Trim(entry).empty()) continue;
    const Result<origin::Endpoint> peer = ParsePeer(Trim(entry));
    if (!peer.ok()) return peer.status().In(fmt::format("entry {}", position));
    const auto is_same = [&](const origin::Endpoint& other) { return other.host == peer->host; };
    if (std::none_of(peers.begin(), peers.end(), is_same)) peers.push_back(*peer);
  }
  if (peers.size() <= kMaxPeers) return peers;
  return Status::InvalidArgument(fmt::format("there are more than {}", kMaxPeers));
}

Result<std::vector<std::string>> ParseSecrets(std::string_view text) {
  std::vector<std::string> secrets;
  size_t number = 0;
  for (const std::string_view line : Split(text, '\n')) {
    ++number;
    const std::string_view secret = Trim(line);
    if (secret.empty() || secret.starts_with('#')) continue;
    // Prose, such as a title, would be a secret that anyone could guess.
    const bool is_word =
        std::all_of(secret.begin(), secret.end(), [](char c) { return c > ' ' && c <= '~'; });
    if (!is_word || secret.size() < kMinSecretBytes) {
      return Status::InvalidArgument(
          fmt::format("line {}: a secret is at least {} ASCII characters with no space", number,
                      kMinSecretBytes));
    }
    secrets.emplace_back(secret);
  }
  if (!secrets.empty()) return secrets;
  return Status::InvalidArgument("it holds no secret; make one with: openssl rand -hex 32");
}

}  // namespace varve::peers
