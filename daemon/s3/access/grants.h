// What a client may touch.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/s3/protocol/address.h"
#include "engine/base/status.h"

namespace varve::s3 {

enum class Right : uint8_t { kRead, kReadWrite };

struct Grant {
  Right right = Right::kRead;
  std::string bucket;  // Empty for every bucket.
  std::string prefix;

  bool operator==(const Grant&) const = default;
};

// Nothing is allowed that no grant covers.
struct Grants {
  static Grants Everything() { return {{{Right::kReadWrite, "", ""}}}; }

  // `address.key` may also be a listing's prefix. One that a server might resolve to some other
  // place (MayEscape) is covered only by read-write on everything.
  bool Cover(const Address& address, Right right) const;
  bool CoverPartOf(std::string_view bucket, Right right) const;
  bool CoverEverything(Right right) const;

  std::vector<Grant> list;
};

// Reads "read logs/2026/, read-write scratch/". A failure gives the faulty grant's number and not
// its text, as a keys file may have a secret in the wrong place.
Result<Grants> ParseGrants(std::string_view text);

// Reads "site/assets/,downloads" as read grants.
Result<Grants> ParsePublicRead(std::string_view text);

}  // namespace varve::s3
