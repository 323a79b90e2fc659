#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::http {

// An IPv4 or IPv6 address, with its text. An IPv4-mapped IPv6 address counts as IPv4.
class IpAddress {
 public:
  static std::optional<IpAddress> Parse(std::string_view text);
  // The address at the other end of a socket. Empty once the connection has been reset.
  static std::optional<IpAddress> OfPeer(int fd);

  // Such as "192.0.2.1" or "2001:db8::1". It lives as long as this object.
  std::string_view text() const { return text_.data(); }

 private:
  friend class IpNetworks;
  using Bytes = std::array<uint8_t, 16>;

  explicit IpAddress(const Bytes& bytes);
  bool is_v4() const;

  Bytes bytes_;  // IPv4 is kept in its mapped form.
  std::array<char, 46> text_{};
};

// A set of networks, which is empty by default.
class IpNetworks {
 public:
  // Reads addresses and CIDR blocks that commas or spaces separate, as in "10.0.0.0/8, ::1".
  static Result<IpNetworks> Parse(std::string_view list);

  bool Contains(const IpAddress& address) const;

 private:
  struct Network {
    IpAddress::Bytes first;
    int prefix_bits;  // Counted in the IPv6 form.
    bool is_v4;
  };

  static Result<Network> ParseNetwork(std::string_view text);

  std::vector<Network> networks_;
};

}  // namespace varve::http
