#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace varve::drives {

// A drive's record of the last run of the cache that it took part in. A drive that has missed a
// run has missed its erasures too, and must start empty.
//
// Every drive writes `joined`, then every drive writes `served`, and only then does the run
// begin. So a crash between two drives leaves none of them behind.
struct Membership {
  uint64_t joined = 0;
  uint64_t served = 0;
  std::vector<std::string> members;  // The paths of the drives of that run.

  bool HasMissed(uint64_t latest_served) const { return joined < latest_served; }
};

std::string FormatMembership(const Membership& membership);
// Text that cannot be parsed gives a drive that has never taken part in a run.
Membership ParseMembership(std::string_view text);

}  // namespace varve::drives
