#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/io/loop.h"

namespace varve::origin {

// Remembers which of a host's IP addresses have failed lately, so that requests go to the others.
// It does no I/O, and holds nothing for a host whose addresses all work.
class AddressHealth {
 public:
  using Addresses = std::vector<std::string>;

  // Advises against `address` until `until`.
  void NoteFailure(const std::string& host, const std::string& address, io::Instant until);

  // Whether an address of `host` has failed, and SetAddresses has yet to name the alternatives.
  bool NeedsAddresses(const std::string& host, io::Instant now);
  void SetAddresses(const std::string& host, Addresses addresses);

  // Whether `host` is known to have an address with no recent failure, beside one that has failed.
  bool HasAlternative(const std::string& host, io::Instant now);
  // The addresses to stay away from. If all have failed, the one that is due back first is spared.
  Addresses ToAvoid(const std::string& host, io::Instant now);

 private:
  struct Host {
    std::optional<Addresses> addresses;
    std::map<std::string, io::Instant> failed_until;
  };

  // Forgets failures that are over. Returns null if none is left.
  Host* Find(const std::string& host, io::Instant now);

  std::map<std::string, Host> hosts_;
};

}  // namespace varve::origin
