#include "daemon/http/ip_address.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <string>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::http {
namespace {

using AddressBytes = std::array<uint8_t, 16>;

constexpr AddressBytes kMappedV4 = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr size_t kV4Offset = 12;

AddressBytes KeepPrefix(AddressBytes bytes, int prefix_bits) {
  for (uint8_t& byte : bytes) {
    byte &= 0xff00 >> std::clamp(prefix_bits, 0, 8);
    prefix_bits -= 8;
  }
  return bytes;
}

}  // namespace

IpAddress::IpAddress(const Bytes& bytes) : bytes_(bytes) {
  if (is_v4()) {
    fmt::format_to(text_.data(), "{}.{}.{}.{}", bytes[12], bytes[13], bytes[14], bytes[15]);
  } else {
    inet_ntop(AF_INET6, bytes_.data(), text_.data(), text_.size());
  }
}

bool IpAddress::is_v4() const {
  return std::memcmp(bytes_.data(), kMappedV4.data(), kV4Offset) == 0;
}

std::optional<IpAddress> IpAddress::Parse(std::string_view text) {
  const std::string terminated(text);
  Bytes bytes = kMappedV4;
  if (inet_pton(AF_INET, terminated.c_str(), &bytes[kV4Offset]) != 1 &&
      inet_pton(AF_INET6, terminated.c_str(), bytes.data()) != 1) {
    return std::nullopt;
  }
  return IpAddress(bytes);
}

std::optional<IpAddress> IpAddress::OfPeer(int fd) {
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
  } peer{};
  socklen_t size = sizeof peer;
  if (getpeername(fd, &peer.any, &size) != 0) return std::nullopt;
  Bytes bytes = kMappedV4;
  if (peer.any.sa_family == AF_INET) {
    std::memcpy(&bytes[kV4Offset], &peer.v4.sin_addr, sizeof peer.v4.sin_addr);
  } else if (peer.any.sa_family == AF_INET6) {
    std::memcpy(bytes.data(), &peer.v6.sin6_addr, sizeof peer.v6.sin6_addr);
  } else {
    return std::nullopt;
  }
  return IpAddress(bytes);
}

Result<IpNetworks::Network> IpNetworks::ParseNetwork(std::string_view text) {
  const size_t slash = text.find('/');
  std::string_view name = text.substr(0, slash);
  if (name.starts_with('[') && name.ends_with(']')) name = name.substr(1, name.size() - 2);
  const std::optional<IpAddress> address = IpAddress::Parse(name);
  if (!address) {
    return Status::InvalidArgument(
        Quote(text) + " is not an IP address or a network, such as 10.0.0.0/8 or fd00::/8");
  }
  const uint64_t most_bits = name.find(':') == std::string_view::npos ? 32 : 128;
  const std::optional<uint64_t> bits =
      slash == std::string_view::npos ? most_bits : ParseUnsigned(text.substr(slash + 1));
  if (!bits || *bits > most_bits) {
    return Status::InvalidArgument(
        fmt::format("the prefix length of {} must be 0 to {}", Quote(text), most_bits));
  }
  const int prefix_bits = static_cast<int>(*bits + 128 - most_bits);
  const IpAddress first(KeepPrefix(address->bytes_, prefix_bits));
  // It is unclear whether "10.1.2.3/8" means one host or millions, and trust depends on that.
  if (first.bytes_ != address->bytes_) {
    return Status::InvalidArgument(fmt::format(
        "{} has bits set past its prefix; write {}/{} for the network or {} for the host",
        Quote(text), first.text(), *bits, address->text()));
  }
  return Network{first.bytes_, prefix_bits, first.is_v4()};
}

Result<IpNetworks> IpNetworks::Parse(std::string_view list) {
  std::string commas(list);
  std::replace_if(
      commas.begin(), commas.end(), [](char c) { return c == ' ' || c == '\t'; }, ',');
  IpNetworks parsed;
  for (const std::string_view text : Split(commas, ',')) {
    if (Trim(text).empty()) continue;
    const Result<Network> network = ParseNetwork(Trim(text));
    if (!network.ok()) return network.status();
    parsed.networks_.push_back(*network);
  }
  return parsed;
}

bool IpNetworks::Contains(const IpAddress& address) const {
  return std::any_of(networks_.begin(), networks_.end(), [&address](const Network& network) {
    return network.is_v4 == address.is_v4() &&
           network.first == KeepPrefix(address.bytes_, network.prefix_bits);
  });
}

}  // namespace varve::http
