#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "daemon/origin/connections/resolver.h"

namespace varve::origin {

// Remembers which of a host's IP addresses have failed lately, so that requests go to the others.
// It holds nothing for a host whose addresses all work. Safe on any thread.
class AddressHealth {
 public:
  // Advises against `address` until `until`. True if it was not advised against before.
  bool NoteFailure(const std::string& host, const http::Address& address, io::Instant until);
  // The addresses that are advised against. The first is the one that is due back first.
  Addresses Failed(const std::string& host, io::Instant now);

 private:
  struct Failure {
    http::Address address;
    io::Instant until;
  };

  std::mutex mutex_;
  std::map<std::string, std::vector<Failure>> hosts_;
};

// Whether one of `all` has not failed, beside an address that has.
bool HasAlternative(const Addresses& all, const Addresses& failed);

// The addresses to stay away from. If all have failed, the one that is due back first is spared.
Addresses ToAvoid(const Addresses& all, Addresses failed);

// The order in which to try `all`. Successive values of `turn` begin at successive addresses of
// the family that the system lists first. The families then alternate (RFC 8305), and the
// addresses that have failed come last.
Addresses DialOrder(const Addresses& all, const Addresses& failed, size_t turn);

}  // namespace varve::origin
